package kernel_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
)

// A scenario is one line of testdata/conformance.
type scenario struct {
	Name  string
	Steps []struct {
		Tx, Outcome, Result string
		Entries             []struct{ Object, Caller, Message string }
		Externals           []struct{ Sender, Target, Message string }
	}
}

func scenarios(t testing.TB) (all []scenario) {
	for _, name := range []string{"written.jsonl", "random.jsonl"} {
		file := ok(os.Open(filepath.Join("testdata", "conformance", name)))
		defer file.Close()
		for lines := json.NewDecoder(file); lines.More(); {
			var s scenario
			if err := lines.Decode(&s); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			all = append(all, s)
		}
	}
	same(t, "number of scenarios", len(all), 49)
	return all
}

// The cases hold the transcription in paper_test.go to account as well as the kernel.
func TestConformance(t *testing.T) {
	t.Parallel()
	for _, s := range scenarios(t) {
		t.Run(s.Name, func(t *testing.T) {
			var k kernel.Memory
			var p paper
			for i, step := range s.Steps {
				t.Logf("step %d", i)
				tx := parse(step.Tx)
				got := outcomeOf(ok(k.Execute(tx)))
				same(t, "committed", got.Reason == kernel.Committed, step.Outcome == "committed")

				want := outcome{Reason: got.Reason, Result: step.Result}
				for _, e := range step.Entries {
					want.Entries = append(want.Entries, [3]string{e.Object, e.Caller, e.Message})
				}
				for _, x := range step.Externals {
					want.Externals = append(want.Externals, [3]string{x.Sender, x.Target, x.Message})
				}
				same(t, "the kernel's outcome", got, want)
				transcribed, _ := p.execute(tx)
				same(t, "the transcription's outcome", transcribed, want)
			}
		})
	}
}

package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

type scenario struct {
	Name  string
	Steps []struct {
		Tx string
		testcluster.Receipt
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"written.jsonl", "random.jsonl"} {
		data, err := os.ReadFile(filepath.Join("../../kernel/testdata/conformance", name))
		check(t, err)
		for line := range strings.Lines(string(data)) {
			var s scenario
			check(t, json.Unmarshal([]byte(line), &s))
			t.Run(s.Name, s.run)
		}
	}
}

// run requires the expected receipts from eval, and then the same from a
// cluster through one of its followers, gas included.
func (s scenario) run(t *testing.T) {
	t.Parallel()
	var file string
	code := 0
	for _, step := range s.Steps {
		file += step.Tx + "\n"
		if step.Outcome == "aborted" {
			code = 3
		}
	}
	c := testcluster.Start(t, 3)
	evaluated := testcluster.CLI(t, "eval", "-").Input(file).Receipts(code)
	submitted := c.Followers()[0].CLI("submit", "-").Input(file).Receipts(code)
	if len(evaluated) != len(s.Steps) || len(submitted) != len(s.Steps) {
		t.Fatalf("%d steps gave %d receipts in memory and %d on the cluster", len(s.Steps), len(evaluated), len(submitted))
	}
	for i, want := range s.Steps {
		got := evaluated[i]
		if got.Outcome != want.Outcome || got.Result != want.Result || !slices.Equal(got.Entries, want.Entries) || !slices.Equal(got.Externals, want.Externals) {
			t.Fatalf("step %d in memory:\n got %+v\nwant %+v", i, got, want.Receipt)
		}
		got.Index, got.Time, got.RequestID, got.Repeated = uint64(i+2), submitted[i].Time, submitted[i].RequestID, submitted[i].Repeated
		if !reflect.DeepEqual(submitted[i], got) {
			t.Fatalf("step %d on the cluster:\n got %+v\nwant %+v", i, submitted[i], got)
		}
	}
	c.Settle()
}

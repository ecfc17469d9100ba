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
		for i, line := range slices.Collect(strings.Lines(string(data))) {
			var s scenario
			check(t, json.Unmarshal([]byte(line), &s))
			// Each scenario needs a fresh cluster, and starting nodes is most of the cost.
			size := 1
			if i%6 == 0 || strings.HasPrefix(s.Name, "case study") {
				size = 3
			}
			t.Run(s.Name, func(t *testing.T) { s.run(t, size) })
		}
	}
}

// run requires the expected receipts from eval, and then the same from a
// cluster, gas included, through a follower if it has one.
func (s scenario) run(t *testing.T, size int) {
	t.Parallel()
	var file string
	code := 0
	for _, step := range s.Steps {
		file += step.Tx + "\n"
		if step.Outcome == "aborted" {
			code = 3
		}
	}
	c := testcluster.Start(t, size)
	evaluated := testcluster.CLI(t, "eval", "-").Input(file).Receipts(code)
	submitted := append(c.Followers(), c.Nodes...)[0].CLI("submit", "-").Input(file).Receipts(code)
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

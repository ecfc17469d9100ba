package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// An object is JSON as it was printed, so that a stray key is a difference too.
type object = map[string]any

type scenario struct {
	Name  string
	Steps []object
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
		file += fmt.Sprintln(step["tx"])
		if step["outcome"] == "aborted" {
			code = 3
		}
	}
	c := testcluster.Start(t, size)
	evaluated := testcluster.JSON[object](testcluster.CLI(t, "eval", "-").Input(file), code)
	submitted := testcluster.JSON[object](append(c.Followers(), c.Nodes...)[0].CLI("submit", "-").Input(file), code)
	if len(evaluated) != len(s.Steps) || len(submitted) != len(s.Steps) {
		t.Fatalf("%d steps gave %d receipts in memory and %d on the cluster", len(s.Steps), len(evaluated), len(submitted))
	}
	for i, want := range s.Steps {
		got := evaluated[i]
		for _, key := range []string{"outcome", "result", "entries", "externals"} {
			if !reflect.DeepEqual(got[key], want[key]) {
				t.Fatalf("step %d in memory, %s:\n got %v\nwant %v", i, key, got[key], want[key])
			}
		}
		got["index"], got["time"], got["request_id"] = float64(i+2), submitted[i]["time"], submitted[i]["request_id"]
		delete(submitted[i], "repeated") // as it may be after an election
		if !reflect.DeepEqual(submitted[i], got) {
			t.Fatalf("step %d on the cluster:\n got %+v\nwant %+v", i, submitted[i], got)
		}
	}
	c.Settle()
}

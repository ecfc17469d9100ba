package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestDemoTellsItsStoryAndCleansUp(t *testing.T) {
	testcluster.Binary(t, "send-node")
	bin := filepath.Dir(testcluster.Binary(t, "cluster-cli"))
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)

	var out strings.Builder
	if err := run(bin, &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	rest := out.String()
	for _, want := range []string{
		"[14, 100]", "[16, [42, 200]]", "[17, 300]",
		"deploy examples/auction/auction.star\n19\n", "[20, 21]", "register\n22\n", "kill -9", "unreachable", "register\n23\n",
		"only the auction may reveal", "only the bidder may store", "a bid cannot be changed",
		"reveal_all\n21\n", "19 -> 22  reveal()  => 100", "19 -> 23  reveal()  => 150", `{"winner": 21, "price": 150}`,
		"the same root at index 18",
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing or out of order in:\n%s", want, &out)
		}
	}

	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	processes := regexp.MustCompile(`is process (\d+)`).FindAllStringSubmatch(out.String(), -1)
	if len(processes) != 3 {
		t.Errorf("the demo named %d processes", len(processes))
	}
	for _, match := range processes {
		if pid, _ := strconv.Atoi(match[1]); syscall.Kill(pid, 0) == nil {
			t.Errorf("process %d is still running", pid)
		}
	}
}

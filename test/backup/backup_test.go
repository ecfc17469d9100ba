// Package backup_test takes backups of real clusters and restores them.
package backup_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A point is what backup and verify print.
type point struct {
	Index uint64 `json:"index"`
	Root  string `json:"root"`
}

func pointOf(command *testcluster.Command) point { return testcluster.JSON[point](command, 0)[0] }

func settledAt(c *testcluster.Cluster) point {
	for _, n := range c.Settle().Nodes {
		if n.Ready {
			return point{uint64(n.Applied), hex.EncodeToString(n.Root)}
		}
	}
	return point{}
}

func workload(n int) string {
	var text strings.Builder
	for _, tx := range fsmtest.Workload(1, n) {
		fmt.Fprintln(&text, tx)
	}
	return text.String()
}

// restore runs send-node restore with the very flags that the node starts with.
func restore(t *testing.T, n *testcluster.Node, path string) (output string, code int) {
	cmd := exec.Command(testcluster.Binary(t, "send-node"), append([]string{"restore", path}, n.Args()...)...)
	cmd.Env = localcluster.Environ()
	printed, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		fsmtest.Check(t, err)
	}
	return string(printed), cmd.ProcessState.ExitCode()
}

func TestARestoredClusterHasTheSameHistoryAndRequestIDs(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "ledger.backup")
	old := testcluster.Start(t, 3)
	submit := func(c *testcluster.Cluster) []testcluster.Receipt {
		return c.CLI("submit", "-", "--request-id", "first").Input(workload(60)).Receipts(3)
	}
	receipts := submit(old)
	old.Followers()[0].CLI("backup", path).Expect(0)
	old.Leader().Kill()
	old.CLI("submit", "-").Input(workload(5)).Expect(0)
	backedUp, oldID := pointOf(old.CLI("backup", path)), old.Settle().ClusterID
	if verified := pointOf(testcluster.CLI(t, "verify", path)); backedUp != settledAt(old) || verified != backedUp {
		t.Fatalf("the cluster is at %v, the backup at %v, and verify says %v", settledAt(old), backedUp, verified)
	}
	old.CLI("submit", "-").Input("[[0 0] 1]").Expect(0) // the restored cluster will lack this

	c := testcluster.New(t, 3)
	if output, code := restore(t, c.Nodes[1], path); code != 0 || !strings.Contains(output, backedUp.Root) {
		t.Fatalf("exit %d: %s", code, output)
	}
	for _, n := range c.Nodes {
		n.Start()
	}
	if got := settledAt(c); got != backedUp || c.Settle().ClusterID == oldID {
		t.Fatalf("restored %v as cluster %s, from %v of %s", got, c.Settle().ClusterID, backedUp, oldID)
	}
	if log := c.Nodes[1].Log(); strings.Contains(log, "rebuilding") {
		t.Fatalf("the restored node had no state to start from:\n%s", log)
	}
	if output, code := restore(t, c.Nodes[1], path); code != 1 || !strings.Contains(output, "already holds a node") {
		t.Fatalf("restoring over a node: exit %d: %s", code, output)
	}

	testcluster.Eventually(t, "all three vote", func() bool {
		nodes := c.Settle().Nodes
		return nodes[0].Voter && nodes[1].Voter && nodes[2].Voter
	})
	c.Nodes[1].Kill()
	for i, again := range submit(c) {
		receipts[i].Repeated = true
		if fmt.Sprint(again) != fmt.Sprint(receipts[i]) {
			t.Fatalf("sent again, it got %+v, want %+v", again, receipts[i])
		}
	}
	c.CLI("submit", "-").Input("[[0 0] 2]").Expect(0)
	if extended := pointOf(c.CLI("backup", path)); extended.Index != backedUp.Index+1 || extended != settledAt(c) {
		t.Fatalf("the backup went from %v to %v", backedUp, extended)
	}
	if result := old.CLI("backup", path).Expect(1); !strings.Contains(result.Stderr, "roots differ") {
		t.Fatal(result.Stderr)
	}
}

func TestABackupUnderLoadHasAllThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	c, path := testcluster.Start(t, 3), filepath.Join(t.TempDir(), "ledger.backup")
	ctx, cluster := testcluster.Context(t), c.Client()
	var acknowledged atomic.Uint64
	var stop atomic.Bool
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop.Store(true)
	writer.Go(func() {
		for !stop.Load() {
			receipt, err := cluster.Submit(ctx, client.Transaction{})
			if err != nil {
				t.Error(err)
				return
			}
			acknowledged.Store(uint64(receipt.Index))
		}
	})
	var last point
	for i := range 6 {
		testcluster.Eventually(t, "more is acknowledged", func() bool { return acknowledged.Load() > last.Index })
		before := acknowledged.Load()
		if last = pointOf(c.Nodes[i%3].CLI("backup", path)); last.Index < before {
			t.Fatalf("the backup ends at %d, but %d was acknowledged before it began", last.Index, before)
		}
	}
	if verified := pointOf(testcluster.CLI(t, "verify", path)); verified != last {
		t.Fatalf("verify says %v, and backup said %v", verified, last)
	}
}

func TestACutOrDamagedBackupRestoresNothingAndIsMended(t *testing.T) {
	t.Parallel()
	c, path := testcluster.Start(t, 1), filepath.Join(t.TempDir(), "ledger.backup")
	c.CLI("submit", "-").Input(workload(5)).Expect(0)
	want := pointOf(c.CLI("backup", path))
	good := fsmtest.Must(os.ReadFile(path))
	target := testcluster.New(t, 1).Nodes[0]
	for where, damage := range map[string]func(){
		"cut short at byte 100":    func() { fsmtest.Check(t, os.Truncate(path, 100)) },
		"damaged between bytes 64": func() { fsmtest.FlipByte(t, path, 100) },
	} {
		damage()
		if result := testcluster.CLI(t, "verify", path, "--json").Expect(1); result.Stdout != "" || !strings.Contains(result.Stderr, where) {
			t.Fatalf("%+v", result)
		}
		output, code := restore(t, target, path)
		if left, _ := os.ReadDir(target.Data); code != 1 || !strings.Contains(output, where) || len(left) > 0 {
			t.Fatalf("exit %d, leaving %v: %s", code, left, output)
		}
		if got := pointOf(c.CLI("backup", path)); got != want || !bytes.Equal(fsmtest.Must(os.ReadFile(path)), good) {
			t.Fatalf("mended to %v, want %v", got, want)
		}
	}
}

func TestTheRunbook(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	c.CLI("submit", "-").Input(workload(2)).Expect(0)
	dir := t.TempDir()
	run := func(section string, c *testcluster.Cluster) {
		doctest.Page{Path: "docs/backup.md", Section: section, Dir: dir, Cluster: c}.Run(t)
	}
	run("Take a backup", c)

	c.Settle()
	c.Nodes[1].Kill()
	c.Nodes[2].Kill()
	c.CLI("backup", filepath.Join(dir, "fresh.backup"), "--timeout", "1s").Expect(1)
	run("Back up a cluster that has lost its quorum", c)

	c.Nodes[0].Kill()
	run("Verify a backup", nil)
	run("Restore a cluster", testcluster.New(t, 3))
}

package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const history = 300 // echoes

var derived = []string{"state", "snapshots"}

// startWithSnapshots returns a cluster whose every node has a snapshot from
// half way through its history.
func startWithSnapshots(t *testing.T) *testcluster.Cluster {
	t.Helper()
	c := start(t, 3)
	c.CLI("submit", "-", "--request-id", "history").Input(echoes(history / 2)).Expect(0)
	type snapshots struct {
		Nodes []struct {
			Name  string
			Index int
		}
	}
	taken := testcluster.JSON[snapshots](c.Followers()[0].CLI("snapshot"), 0)[0].Nodes
	for i, n := range c.Nodes {
		if files, _ := os.ReadDir(filepath.Join(n.Data, "snapshots")); len(files) == 0 || taken[i].Name != n.Name || taken[i].Index != 2+history/2 {
			t.Fatalf("%s has %d snapshots after %+v", n.Name, len(files), taken)
		}
	}
	c.CLI("submit", "-").Input(strings.TrimPrefix(echoes(history), echoes(history/2))).Expect(0)
	return c
}

func removeDerived(t *testing.T, n *testcluster.Node) {
	t.Helper()
	for _, dir := range derived {
		check(t, os.RemoveAll(filepath.Join(n.Data, dir)))
	}
}

// scramble inverts every 97th byte of every derived file.
func scramble(t *testing.T, n *testcluster.Node) {
	t.Helper()
	for _, dir := range derived {
		check(t, filepath.WalkDir(filepath.Join(n.Data, dir), func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			for i := 0; i < len(data); i += 97 {
				data[i] ^= 0xFF
			}
			// A new file, since a snapshot's files are hard links to the state's.
			check(t, os.Remove(path))
			return os.WriteFile(path, data, 0o600)
		}))
	}
}

func transplant(t *testing.T, n *testcluster.Node) {
	t.Helper()
	other := testcluster.Start(t, 1)
	other.CLI("submit", "-").Input(createEcho + echo(999)).Expect(0)
	other.CLI("snapshot").Expect(0)
	other.Nodes[0].Stop()
	removeDerived(t, n)
	for _, dir := range derived {
		check(t, os.Rename(filepath.Join(other.Nodes[0].Data, dir), filepath.Join(n.Data, dir)))
	}
}

// Each node in turn has its files spoilt in another way.
func TestANodeRebuildsWhatIsDerived(t *testing.T) {
	c := startWithSnapshots(t)
	want := c.Settle().Nodes[0]
	for i, spoil := range []func(*testing.T, *testcluster.Node){removeDerived, scramble, transplant} {
		n := c.Nodes[i]
		n.Stop()
		spoil(t, n)
		logged := len(n.Log())
		n.Start()

		// The first time that it says it is ready, it must have all of the history.
		testcluster.Eventually(t, n.Name+" is ready", func() bool {
			code, _ := n.Get("/readyz")
			return code == 200
		})
		if got := own(t, n); got.Applied != want.Applied || !bytes.Equal(got.Root, want.Root) {
			t.Fatalf("ready as %+v, when the others are %+v", got, want)
		}
		requireContains(t, n.Log()[logged:], `progress="0%"`, `progress="100%"`)
		requireEchoes(t, n.CLI, history)
		c.Settle()
	}
}

// own returns what a node says of itself.
func own(t *testing.T, n *testcluster.Node) operator.Node {
	t.Helper()
	status, err := operator.Of(n.Client()).Status(testcluster.Context(t))
	check(t, err)
	for _, member := range status.Nodes {
		if member.Name == n.Name {
			return member
		}
	}
	t.Fatalf("%s is missing from its own status, %+v", n.Name, status)
	return operator.Node{}
}

// With nothing derived left anywhere, only a whole T can give the same root.
func TestSnapshotsLeaveTheLedgerWholeOnEveryNode(t *testing.T) {
	c := startWithSnapshots(t)
	want := c.Settle().Nodes[0]
	for _, n := range c.Nodes {
		n.Kill()
		removeDerived(t, n)
	}
	for _, n := range c.Nodes {
		n.Start()
	}
	for _, n := range c.Nodes {
		requireContains(t, n.CLI("tx", "1").Expect(0).Stdout, "genesis")
		requireEchoes(t, n.CLI, history)
	}
	if got := c.Settle().Nodes[0]; got.Applied != want.Applied || !bytes.Equal(got.Root, want.Root) {
		t.Fatalf("rebuilt as %+v, not %+v", got, want)
	}
	if receipt := c.CLI("submit", "-", "--request-id", "history").Input(echo(1)).Receipt(0); !receipt.Repeated || receipt.Index != 3 {
		t.Errorf("a request ID was forgotten: %+v", receipt)
	}
}

package membership_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestGrowToFiveAndShrinkUnderLoad(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, 0)
	first := c.Add()
	for range 4 {
		c.Add("--join", first.PeerAddress)
	}
	first.Start()
	l := startLoad(t, c)
	for pair := range slices.Chunk(c.Nodes[1:], 2) {
		l.awaitMore()
		for _, n := range pair {
			c.CLI("member", "add", n.Name, n.PeerAddress).Expect(0)
			n.Start()
		}
		for _, n := range pair {
			awaitKind(t, c, n, "voter")
		}
	}
	var removed []*testcluster.Node
	for range 4 {
		l.awaitMore()
		leader := c.Leader()
		leader.CLI("member", "remove", leader.Name).Expect(0)
		removed = append(removed, leader)
	}
	for _, n := range removed {
		requireExit(t, n, "removed from the cluster")
	}
	l.awaitMore()
	l.verify(c)
	if left := members(c); len(left) != 1 {
		t.Errorf("%v are left", left)
	}
}

func TestRollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	l := startLoad(t, c)
	for _, n := range c.Nodes {
		c.CLI("member", "transfer", n.Name).Expect(0)
		l.awaitMore()
		n.Stop()
		n.Start()
		awaitKind(t, c, n, "voter")
	}
	l.verify(c)
}

func TestWipedNodesReturnAsNewIncarnationsUnderLoad(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	l := startLoad(t, c)
	for _, n := range c.Nodes {
		l.awaitMore()
		old := members(c)[n.Name].ID
		n.Kill()
		check(t, os.RemoveAll(filepath.Join(n.Data, "raft"))) // K stays behind, and must not be believed
		n.Start()
		testcluster.Eventually(t, n.Name+" has a new ID", func() bool { return members(c)[n.Name].ID != old })
		awaitKind(t, c, n, "voter")
	}
	l.verify(c)
}

func TestReadOnlyReplicaServesButMakesNoQuorum(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	voter, replica := c.Nodes[0], c.Add("--join", c.Nodes[0].PeerAddress)
	c.CLI("member", "add", "--read-only", replica.Name, replica.PeerAddress).Expect(0)
	replica.Start()
	awaitKind(t, c, replica, "read-only")
	mustSubmit(t, replica.Client(), "forwarded")
	replica.CLI("tx", "2").Expect(0)
	requireContains(t, c.CLI("member", "transfer", replica.Name).Expect(1).Stderr, "not a voter")

	replica.Kill()
	mustSubmit(t, voter.Client(), "without the replica")
	requireContains(t, c.CLI("member", "promote", replica.Name).Expect(1).Stderr, "does not answer")

	voter.Kill()
	replica.Start()
	if m := members(c)[replica.Name]; m.State != "unknown" || m.Voter {
		t.Errorf("with no leader it is %+v", m)
	}
	replica.CLI("tx", "2", "--timeout", "500ms").Expect(1)
	if change := replica.CLI("member", "promote", replica.Name, "--timeout", "500ms").Run(); change.Code != 1 && change.Code != 4 {
		t.Errorf("a change with no quorum: %+v", change)
	}
}

func TestMistakesAreRefusedWithAReason(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	n, spare := c.Nodes[0], c.Add()
	for reason, args := range map[string][]string{
		"HOST:PORT":            {"add", "n2", "http://127.0.0.1:7202"},
		"not a node name":      {"add", "127.0.0.1:7202", "n2"},
		"is the address of n1": {"add", "n2", n.PeerAddress},
		"already a member":     {"add", "n1", spare.PeerAddress},
		"the only voter":       {"remove", "n1"},
		"the members are n1":   {"remove", "n9"},
	} {
		requireContains(t, c.CLI(append([]string{"member"}, args...)...).Expect(1).Stderr, reason)
	}
	for _, args := range [][]string{{}, {"add", "n2"}, {"remove", "\xff"}, {"transfer", ""}, {"evict", "n1"}} {
		c.CLI(append([]string{"member"}, args...)...).Expect(2)
	}

	// Neither a port where nothing listens nor the wrong port of a member costs the quorum.
	c.CLI("member", "add", "n2", spare.PeerAddress).Expect(0)
	c.CLI("member", "add", "n3", n.Address).Expect(0)
	mustSubmit(t, c.Client(), "unharmed")
	if m := members(c)["n3"]; m != (member{Name: "n3", Kind: "learner", State: "not-joined"}) {
		t.Errorf("got %+v", m)
	}

	code, output := sendNode(t, append(spare.Args(), "--name", n.Name, "--data", n.Data)...)
	if code != 1 || !strings.Contains(output, "in use by another process") {
		t.Errorf("a second process on one directory exited with %d: %s", code, output)
	}
}

func TestNodeOfAnotherClusterAtAMembersAddress(t *testing.T) {
	t.Parallel()
	ours, theirs := testcluster.Start(t, 3), testcluster.Start(t, 1)
	mustSubmit(t, theirs.Client(), "theirs")
	before, stranger, absent := theirs.Settle().Nodes[0], theirs.Nodes[0], ours.Nodes[2]
	absent.Kill()
	stranger.Stop()
	stranger.Flags = append(stranger.Flags, "--peer-listen", absent.PeerAddress)
	stranger.Start()
	testcluster.Eventually(t, "the stranger refuses our calls", func() bool {
		status, err := operator.Of(ours.Client()).Status(testcluster.Context(t))
		return err == nil && strings.Contains(status.Nodes[2].Error, "belongs to cluster")
	})
	for i, requestID := range []string{"ours", "theirs"} {
		if receipt := mustSubmit(t, ours.Client(), requestID); receipt.Repeated || int(receipt.Index) != 2+i {
			t.Errorf("our ledger has %+v", receipt)
		}
	}
	if after := theirs.Settle().Nodes[0]; after.Applied != before.Applied || !slices.Equal(after.Root, before.Root) {
		t.Errorf("their ledger went from %+v to %+v", before, after)
	}
}

func TestTheRunbook(t *testing.T) {
	t.Parallel()
	for section, stopped := range map[string][]int{
		"See the members":            nil,
		"Add a node":                 nil,
		"Replace a dead node":        {2},
		"Remove a node":              {2},
		"Read-only replicas":         nil,
		"Move the leadership":        nil,
		"Change an address":          {2},
		"Recover from a lost quorum": {1, 2, 0},
	} {
		t.Run(section, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, 3, "--election-timeout", "1s") // so that a busy node is not shown as unreachable
			c.Add()
			for _, i := range stopped {
				c.Nodes[i].Stop()
			}
			doctest.Page{
				Path: "docs/membership.md", Section: section, Cluster: c, Dir: filepath.Dir(c.Nodes[0].Data),
				Varies: []string{`voter +(leader +- +-|follower +\d+ +\S+)`, `(term|entry) \d+`},
			}.Run(t)
		})
	}
}

func TestContradictoryFlagsAreAUsageError(t *testing.T) {
	for says, flag := range map[string]string{"does not list this node": "--name=n2", "not both": "--join=127.0.0.1:2"} {
		code, output := sendNode(t, "--data", t.TempDir(), "--initial-cluster", "n1=127.0.0.1:1", flag)
		if requireContains(t, output, says); code != 2 {
			t.Errorf("%s exited with %d", flag, code)
		}
	}
}

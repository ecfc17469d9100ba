package disks

import (
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// No disk is as large as this reserve.
var full = []string{"--disk-reserve", "1000000TiB"}

// restart gives a node another reserve. The last flag wins.
func restart(c *testcluster.Cluster, n *testcluster.Node, flags ...string) {
	n.Stop()
	n.Flags = slices.Concat(n.Flags, flags)
	n.Start()
	c.Settle()
}

func TestOnlyWritesStopOnFullDisks(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3, full...) // Even genesis is written into the reserve.
	for _, n := range c.Nodes {
		awaitRefusal(t, n, small, c.Nodes...)
	}
	testcluster.Eventually(t, "the CLI gives the cause and the remedy", func() bool {
		said := c.CLI("submit", "-", "--timeout", "1s").Input("[0, 0]").Run()
		return said.Code == 1 && strings.Contains(said.Stderr, "disk full") && strings.Contains(said.Stderr, "--disk-reserve")
	})
	if _, metrics := c.Leader().Get("/metrics"); !strings.Contains(metrics, "\nsendkernel_disk_full 1\n") {
		t.Error("the leader's metrics do not show it")
	}

	testcluster.Eventually(t, "status gives the cause, through a follower too", func() bool {
		return strings.Contains(c.Followers()[0].CLI("status").Expect(0).Stdout, "writes are refused: disk full")
	})

	c.CLI("tx", "1").Expect(0)
	c.CLI("snapshot").Expect(0)
	c.CLI("backup", t.TempDir()+"/backup").Expect(0)
	if status := c.Settle(); status.Nodes[0].Applied != 1 {
		t.Fatalf("a refused write was applied: %+v", status)
	}

	// The way out that needs no restart: replace the machines with larger ones.
	old := slices.Clone(c.Nodes)
	for _, leaving := range old[:2] {
		n := c.Add("--join", old[2].PeerAddress, "--disk-reserve", "0")
		member(t, c, "add", n.Name, n.PeerAddress)
		n.Start()
		c.Settle()
		member(t, c, "promote", n.Name)
		member(t, c, "remove", leaving.Name)
		leaving.Kill()
	}
	l := newLedger(t, c)
	l.write(small)
	l.requireWhole(old[2])
}

func TestWritesGoOnWhileAMajorityHasRoom(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3, "--disk-reserve", "0")
	l, n1, n2, n3 := newLedger(t, c), c.Nodes[0], c.Nodes[1], c.Nodes[2]

	restart(c, n1, full...)
	testcluster.Eventually(t, "n1 hands leadership back", func() bool {
		c.CLI("member", "transfer", n1.Name).Run() // Its reign may be over before the command sees it.
		_, since, _ := strings.Cut(n1.Log(), "the disk is short of room")
		return strings.Contains(since, "handing over leadership")
	})
	l.write(small)

	// Now every commit would need n1's reserve.
	n2.Kill()
	awaitRefusal(t, n3, small, n1)
	n2.Start()
	l.write(small)

	restart(c, n2, full...)
	awaitRefusal(t, n3, small, n1, n2)
	restart(c, n2, "--disk-reserve", "0")
	l.write(small)
	l.requireWhole(n1)
}

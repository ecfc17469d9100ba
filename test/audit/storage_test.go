package audit_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// flipByteInK damages the records of a running node. They are in the largest table, and the node has
// too few tables for a compaction to come across the damage.
func flipByteInK(t *testing.T, n *testcluster.Node) {
	size := func(path string) int64 { return must(os.Stat(path)).Size() }
	tables := must(filepath.Glob(filepath.Join(n.Data, "state", "*.sst")))
	table := slices.MaxFunc(tables, func(a, b string) int { return cmp.Compare(size(a), size(b)) })
	fsmtest.FlipByte(t, table, size(table)/3)
}

// rebuilt returns a follower whose state is all on disk, in a few tables.
func rebuilt(t *testing.T, c *testcluster.Cluster) *testcluster.Node {
	n := c.Followers()[0]
	n.Stop()
	check(t, os.RemoveAll(filepath.Join(n.Data, "state")))
	n.Start()
	c.Settle()
	restart(n)
	c.Settle()
	return n
}

func TestTheScrubFindsAFlippedByteThatNothingReads(t *testing.T) {
	c := start(t, 3, "--scrub-share=50")
	n := rebuilt(t, c)
	flipByteInK(t, n)
	awaitHealed(t, c, n)
}

func TestTheReplayFindsAFlippedByte(t *testing.T) {
	c := start(t, 3, noScrubbing, noComparing)
	n := rebuilt(t, c)
	expectAudit(t, c.CLI("audit", "--replay"), "agree") // Now the node has it all in its caches.
	flipByteInK(t, n)
	expectAudit(t, c.CLI("audit", "--replay"), "differ", n)
	awaitHealed(t, c, n)
}

func TestAWellFormedButWrongEntryOfK(t *testing.T) {
	c := start(t, 3, noScrubbing)
	sendVictim(t, c)
	send(c, 101, 110)
	c.Settle()
	n := c.Followers()[0]
	n.Stop()
	fsmtest.EditState(t, n.Data, func(k map[string][]byte) { fsmtest.Replace(t, k, victimBytes, forgedBytes) })
	n.Start()
	c.Settle()
	c.CLI("snapshot").Expect(0)
	if r := n.CLI("tx", fmt.Sprint(victimIndex)).Receipt(0); r.Entries[0].Message != fmt.Sprint(victim-1) {
		t.Fatalf("the node does not serve the forgery: %+v", r)
	}

	expectAudit(t, c.CLI("audit"), "agree") // Saved hashes cannot tell.
	d := expectAudit(t, c.CLI("audit", "--replay"), "differ", n).Differences[0]
	expectVictim(t, d, "storage", n)
	if !slices.Equal(d.Parts, []string{"pages"}) || d.Sides[0].Receipt.Entries[0].Message == d.Sides[1].Receipt.Entries[0].Message {
		t.Fatalf("%+v", d)
	}

	restart(n, "--scrub-share=1")
	awaitHealed(t, c, n)
	expectText(t, n.Log(), "well formed but wrong", fmt.Sprint("index ", victimIndex))
	if strings.Contains(n.Log(), "from a snapshot") {
		t.Fatal("it used a snapshot that has the same fault")
	}
}

func TestAWellFormedButWrongEntryOfT(t *testing.T) {
	c := start(t, 3, noScrubbing)
	sendVictim(t, c)
	send(c, 101, 110)
	c.Settle()
	n := c.Nodes[0] // the first to hand, so a careless audit would replay its T
	n.Stop()
	forgeLog(t, n)
	n.Start()
	c.Settle()
	expectAudit(t, c.CLI("audit"), "agree")
	expectVictim(t, expectAudit(t, n.CLI("audit", "--replay"), "differ", n).Differences[0], "log", n)

	// Once it executes the forgery its root shows it, and no rebuild can help.
	n.Stop()
	check(t, os.RemoveAll(filepath.Join(n.Data, "state")))
	n.Start()
	expectOut(t, n, "its copy of the log is wrong")
	expectVictim(t, expectAudit(t, c.CLI("audit"), "differ", n).Differences[0], "log", n)

	n.Stop()
	check(t, os.Rename(n.Data, n.Data+".forged"))
	n.Start()
	c.Settle()
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
}

func TestALoneNodeScrubsItself(t *testing.T) {
	c := start(t, 1)
	sendVictim(t, c)
	n := c.Nodes[0]
	n.Stop()
	fsmtest.EditState(t, n.Data, func(k map[string][]byte) { fsmtest.Replace(t, k, victimBytes, forgedBytes) })
	n.Start()
	awaitHealed(t, c, n)
}

func TestThePageIsTrue(t *testing.T) {
	c := start(t, 3)
	doctest.Page{Path: "docs/audit.md", Section: "Audit a cluster", Cluster: c}.Run(t)
	c.Nodes[2].Misexecute(666, always)
	sendVictim(t, c)
	awaitMetric(t, c.Nodes[2], "out_of_cluster", 1)
	doctest.Page{Path: "docs/audit.md", Section: "Read a difference", Cluster: c}.Run(t)
}

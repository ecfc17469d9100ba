package audit_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const always = 1000

func evidence(t *testing.T, n *testcluster.Node) (d difference) {
	t.Helper()
	files := must(filepath.Glob(filepath.Join(n.Data, "evidence", "*.json")))
	if len(files) != 1 {
		t.Fatalf("the evidence of %s is %v", n.Name, files)
	}
	check(t, json.Unmarshal(must(os.ReadFile(files[0])), &d))
	return d
}

func TestALeaderThatSlipsOnceHeals(t *testing.T) {
	c := start(t, 3)
	leader, follower := c.Leader(), c.Followers()[0]
	leader.Misexecute(666, 1)
	sendVictim(t, c)
	send(c, 101, 200)
	awaitHealed(t, c, leader)

	d := evidence(t, leader)
	expectVictim(t, d, "execution", leader)
	if !d.Sides[0].Majority || d.Sides[0].Receipt.Result != "5" || d.Sides[1].Receipt.Result != "666" {
		t.Fatalf("%+v", d)
	}
	if metric(leader, "divergences_total") != 1 || metric(leader, "diverged") != 0 {
		t.Fatal("the metrics do not show one divergence, healed")
	}
	expectText(t, leader.Log(), "differs from the majority", "returning to the cluster")
	must(os.Stat(filepath.Join(leader.Data, "set-aside", "state")))
	if r := leader.CLI("tx", fmt.Sprint(victimIndex)).Receipt(0); r.Result != "5" {
		t.Fatalf("it still says %+v", r)
	}
	if r := expectAudit(t, follower.CLI("audit", "--replay"), "agree"); r.Index != victimIndex+100 || len(r.Replicas) != 3 || !r.Replayed {
		t.Fatalf("%+v", r)
	}
}

func TestASnapshotOfTheDivergenceIsNotUsed(t *testing.T) {
	c := start(t, 3, noComparing)
	faulty := c.Followers()[0]
	faulty.Misexecute(666, 1)
	sendVictim(t, c)
	send(c, 101, 110)
	c.CLI("snapshot").Expect(0)
	expectText(t, c.CLI("audit").Expect(3).Stdout,
		"Index 23: T is the same, and its execution differs.", "(majority) "+faulty.Name, "* result 5 666", "outcome committed committed")

	restart(faulty, "--compare-interval=100ms")
	awaitHealed(t, c, faulty)
	if strings.Contains(faulty.Log(), "from a snapshot") {
		t.Fatal("it used a snapshot")
	}
}

func TestANodeThatDiffersAgainStaysOutUntilItIsMended(t *testing.T) {
	c := start(t, 3)
	faulty := c.Leader()
	faulty.Misexecute(666, always)
	sendVictim(t, c)
	expectOut(t, faulty, "check its build")
	send(c, 101, 110)
	for _, through := range c.Nodes {
		expectVictim(t, expectAudit(t, through.CLI("audit"), "differ", faulty).Differences[0], "execution", faulty)
	}
	expectVictim(t, expectAudit(t, c.CLI("audit", "--replay"), "differ", faulty).Differences[0], "execution", faulty)
	expectText(t, c.CLI("status").Expect(0).Stdout, "out of the cluster")

	// It stays out with no peer to remind it, whatever its flags.
	faulty.Kill()
	others := c.Followers()
	others = append(others, c.Leader())
	for _, n := range others {
		n.Stop()
	}
	faulty.Flags = append(faulty.Flags, noComparing)
	faulty.Start()
	expectOut(t, faulty, "check its build")
	for _, n := range others {
		n.Start()
	}

	faulty.Misexecute(0, 0)
	restart(faulty)
	awaitHealed(t, c, faulty)
}

func TestWithNoMajorityNothingIsRebuilt(t *testing.T) {
	c := start(t, 3)
	c.Nodes[0].Misexecute(666, 1)
	c.Nodes[1].Misexecute(777, 1)
	c.CLI("snapshot").Expect(0)
	sendVictim(t, c)
	for _, n := range c.Nodes {
		awaitMetric(t, n, "disputed_index", victimIndex)
	}
	if r := expectAudit(t, c.CLI("audit"), "differ", c.Nodes...); len(r.Differences) != 1 || len(r.Differences[0].Sides) != 3 {
		t.Fatalf("%+v", r)
	}
	expectAudit(t, c.CLI("audit", "--replay"), "differ", c.Nodes[:2]...)
	for _, n := range c.Nodes {
		snapshots := must(os.ReadDir(filepath.Join(n.Data, "snapshots")))
		if metric(n, "rebuilds_total") != 0 || len(snapshots) != 1 || evidence(t, n).Index != victimIndex {
			t.Fatalf("%s changed something", n.Name)
		}
		expectText(t, n.Log(), "no root has a majority")
	}

	// The operator rebuilds one that the replay named, and that makes a majority.
	c.Nodes[0].Stop()
	check(t, os.RemoveAll(filepath.Join(c.Nodes[0].Data, "state")))
	check(t, os.RemoveAll(filepath.Join(c.Nodes[0].Data, "snapshots")))
	c.Nodes[0].Start()
	awaitHealed(t, c, c.Nodes[1])
	for _, n := range c.Nodes {
		awaitMetric(t, n, "disputed_index", 0)
	}
}

func TestAReplicaThatCannotBeComparedIsNotCountedAsAgreeing(t *testing.T) {
	c := start(t, 3)
	leader, followers := c.Leader(), c.Followers()
	awaitMetric(t, leader, "confirmed_index", victimIndex-1)
	followers[0].Pause()
	expectAudit(t, leader.CLI("audit"), "unknown", followers[0])
	followers[0].Kill()
	expectAudit(t, leader.CLI("audit", "--replay"), "unknown", followers[0])
	followers[1].Kill()
	expectAudit(t, leader.CLI("audit", "--timeout", "4s"), "unknown", c.Nodes...)
	leader.Kill()
	expectAudit(t, leader.CLI("audit", "--timeout", "500ms"), "unknown")
}

func TestCheckingAddsNothingToTheLog(t *testing.T) {
	c := start(t, 3, "--compare-interval=10ms", "--scrub-share=50")
	leader := c.Leader()
	entries := func() float64 { return metric(leader, "raft_last_index") - metric(leader, "raft_term") } // less elections
	before, scrubs := entries(), metric(leader, "state_scrubs_total")
	expectAudit(t, c.CLI("audit"), "agree")
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
	testcluster.Eventually(t, "a scrub ends", func() bool { return metric(leader, "state_scrubs_total") > scrubs })
	if after := entries(); after > before {
		t.Fatalf("the log grew by %v entries", after-before)
	}
}

package audit_test

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func logFile(n *testcluster.Node) string { return filepath.Join(n.Data, "raft", raftlog.FileName) }

// flipByteInT damages the victim in place, in every page that has ever held it.
func flipByteInT(t *testing.T, n *testcluster.Node) {
	t.Helper()
	image := must(os.ReadFile(logFile(n)))
	if !bytes.Contains(image, victimBytes) {
		t.Fatalf("the victim is not in the log of %s", n.Name)
	}
	for at := range image {
		if bytes.HasPrefix(image[at:], victimBytes) {
			fsmtest.FlipByte(t, logFile(n), int64(at))
		}
	}
}

// startWithVictim returns a cluster whose victim is too old to be written again.
func startWithVictim(t *testing.T, size int, flags ...string) *testcluster.Cluster {
	c := start(t, size, flags...)
	sendVictim(t, c)
	send(c, 101, 110)
	c.Settle()
	return c
}

func awaitRepaired(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) {
	t.Helper()
	awaitMetric(t, n, "log_repairs_total", 1)
	send(c, 201, 202)
	c.Settle()
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
}

func TestAFlippedByteInTIsRepairedAtStartUp(t *testing.T) {
	c := startWithVictim(t, 3, noScrubbing)
	n := c.Followers()[0]
	n.Stop()
	flipByteInT(t, n)
	check(t, os.RemoveAll(filepath.Join(n.Data, "state")))
	n.Start()
	awaitRepaired(t, c, n)
}

func TestTheScrubRepairsAFlippedByteInARunningLeader(t *testing.T) {
	c := startWithVictim(t, 3)
	n := c.Leader()
	flipByteInT(t, n)
	awaitRepaired(t, c, n)
}

func TestTheReplayReportsAFlippedByteInT(t *testing.T) {
	c := startWithVictim(t, 3, noScrubbing)
	n := c.Followers()[0]
	flipByteInT(t, n)
	expectText(t, c.CLI("audit", "--replay").Expect(3).Stdout, "wrong checksum")
	awaitRepaired(t, c, n)
}

func TestALeaderDoesNotSendOnADamagedEntry(t *testing.T) {
	c := startWithVictim(t, 3, noScrubbing)
	for _, n := range c.Nodes {
		restart(n) // so that none has the entry in memory
		c.Settle()
	}
	leader, joiner := c.Leader(), c.Add("--join", c.Nodes[0].PeerAddress)
	c.CLI("member", "add", joiner.Name, joiner.PeerAddress).Expect(0)
	flipByteInT(t, leader)
	joiner.Start()
	c.Settle()
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
	awaitRepaired(t, c, leader)
}

func TestTheScrubRepairsAWellFormedButWrongEntryOfT(t *testing.T) {
	c := startWithVictim(t, 3)
	n := c.Followers()[0]
	n.Stop()
	forgeLog(t, n)
	n.Start()
	awaitRepaired(t, c, n)
	kept := must(filepath.Glob(filepath.Join(n.Data, "raft", "replaced-entry-*")))
	if len(kept) != 1 || !bytes.Contains(must(os.ReadFile(kept[0])), forgedBytes) {
		t.Errorf("the forgery was not kept: %v", kept)
	}
}

func TestALoneNodeWithADamagedEntrySaysWhatToDo(t *testing.T) {
	n := startWithVictim(t, 1).Nodes[0]
	flipByteInT(t, n)
	testcluster.Eventually(t, "it gives advice", func() bool { return strings.Contains(n.Log(), "restore from a backup") })
	if status, _ := n.Get("/readyz"); status != http.StatusServiceUnavailable || metric(n, "log_damaged") != 1 {
		t.Errorf("/readyz gives %d, and log_damaged is %v", status, metric(n, "log_damaged"))
	}
	n.Stop()
}

func TestALogThatWillNotOpenIsKept(t *testing.T) {
	c := startWithVictim(t, 3)
	n := c.Followers()[0]
	n.Stop()
	image := must(os.ReadFile(logFile(n)))
	clear(image[:2*os.Getpagesize()])
	check(t, os.WriteFile(logFile(n), image, 0o600))
	if n.Start(); n.Wait() != 1 || !bytes.Equal(must(os.ReadFile(logFile(n))), image) {
		t.Fatal("the node did not exit with 1 and leave the file alone")
	}
	expectText(t, n.Log(), "move the data directory aside")

	check(t, os.Rename(n.Data, n.Data+".damaged"))
	n.Start()
	c.Settle()
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
}

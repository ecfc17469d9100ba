// Package audit_test gives real nodes real faults, and watches them be found,
// named and healed.
package audit_test

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so more can run than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

const (
	// victim is the message of the transaction that the faults strike, which has
	// victimIndex. Its bytes are easy to find in files.
	victim      = 0x7f7f7f7f7f
	victimIndex = 23

	noComparing, noScrubbing = "--compare-interval=0", "--scrub-share=0"
)

var victimBytes, forgedBytes = binary.AppendUvarint(nil, victim), binary.AppendUvarint(nil, victim-1)

// start returns a cluster of nodes that can be told to misexecute, one
// transaction short of victimIndex.
func start(t *testing.T, size int, flags ...string) *testcluster.Cluster {
	t.Parallel()
	c := testcluster.New(t, size)
	for _, n := range c.Nodes {
		n.MakeFallible()
		n.Flags = append(append(n.Flags, "--scrub-share=1"), flags...) // so that the tests wait less
		n.Start()
	}
	c.Settle()
	// Object 14 answers 5 to everything, so its messages are in its log alone.
	c.CLI("submit", "-").Input("[[? 1 KERNEL * 0] [! 5 0]]").Expect(0)
	send(c, 1, victimIndex-3)
	return c
}

func message(n int) string { return fmt.Sprintf("[[? 1 14 * 0] %d]\n", n) }

func send(c *testcluster.Cluster, first, last int) {
	var file strings.Builder
	for n := first; n <= last; n++ {
		file.WriteString(message(n))
	}
	c.CLI("submit", "-").Input(file.String()).Expect(0)
}

func sendVictim(t *testing.T, c *testcluster.Cluster) {
	t.Helper()
	r := c.CLI("submit", "-", "--request-id", testcluster.Misexecuted).Input(message(victim)).Receipt(0)
	if r.Index != victimIndex {
		t.Fatalf("the victim has index %d", r.Index)
	}
}

func restart(n *testcluster.Node, flags ...string) {
	n.Stop()
	n.Flags = append(n.Flags, flags...)
	n.Start()
}

// forgeLog changes the victim in a stopped node's T, and gives the entry a right
// checksum by having a log of its own compute one.
func forgeLog(t *testing.T, n *testcluster.Node) {
	dir, scratch := filepath.Join(n.Data, "raft"), t.TempDir()
	original, forgery := must(raftlog.Open(dir, raftlog.Options{ReadOnly: true})), must(raftlog.Open(scratch, raftlog.Options{}))
	var entry *raft.Log
	for index, found := uint64(1), false; !found; index++ {
		entry = new(raft.Log)
		check(t, original.GetLog(index, entry))
		found = bytes.Contains(entry.Data, victimBytes)
		entry.Data = bytes.Replace(entry.Data, victimBytes, forgedBytes, 1)
		check(t, forgery.StoreLog(entry))
	}
	check(t, original.Close())
	check(t, forgery.Close())

	from := must(raftboltdb.NewBoltStore(filepath.Join(scratch, raftlog.FileName)))
	defer from.Close()
	to := must(raftboltdb.NewBoltStore(filepath.Join(dir, raftlog.FileName)))
	defer to.Close()
	var sealed raft.Log
	check(t, from.GetLog(entry.Index, &sealed))
	check(t, to.StoreLog(&sealed))
}

// A report is what a script reads. It is spelled out here, so that renaming a
// field fails a test.
type report struct {
	Verdict  string
	Index    uint64
	Replayed bool
	Replicas []struct{ Name, Verdict, Problem string }

	Differences []difference
}

type difference struct {
	Index uint64
	Cause string
	Parts []string
	Sides []struct {
		Replicas []string
		Majority bool
		Receipt  testcluster.Receipt
	}
}

var exitCodes = map[string]int{"agree": 0, "differ": 3, "unknown": 4}

// expectAudit runs an audit, and requires a verdict on the whole and on each of
// the nodes named. The rest must agree.
func expectAudit(t *testing.T, command *testcluster.Command, verdict string, nodes ...*testcluster.Node) report {
	t.Helper()
	r := testcluster.JSON[report](command, exitCodes[verdict])[0]
	for _, replica := range r.Replicas {
		want := "agree"
		if slices.ContainsFunc(nodes, func(n *testcluster.Node) bool { return n.Name == replica.Name }) {
			want = verdict
		}
		if replica.Verdict != want {
			t.Fatalf("%s should be %q: %+v", replica.Name, want, r)
		}
	}
	if r.Verdict != verdict {
		t.Fatalf("the verdict should be %q: %+v", verdict, r)
	}
	return r
}

// expectVictim requires that a node is alone at fault from the victim on.
func expectVictim(t *testing.T, d difference, cause string, n *testcluster.Node) {
	t.Helper()
	if d.Index != victimIndex || d.Cause != cause || len(d.Sides) != 2 || !slices.Equal(d.Sides[1].Replicas, []string{n.Name}) {
		t.Fatalf("want a difference of %s on %s, got %+v", cause, n.Name, d)
	}
}

func metric(n *testcluster.Node, name string) (value float64) {
	_, page := n.Get("/metrics")
	_, rest, _ := strings.Cut(page, "\nsendkernel_"+name+" ")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		return -1
	}
	return value
}

func awaitMetric(t *testing.T, n *testcluster.Node, name string, value float64) {
	t.Helper()
	testcluster.Eventually(t, fmt.Sprintf("%s has %s %v", n.Name, name, value), func() bool { return metric(n, name) == value })
}

// awaitHealed waits for a node to rebuild once, and checks all that it then stores.
func awaitHealed(t *testing.T, c *testcluster.Cluster, n *testcluster.Node) {
	t.Helper()
	awaitMetric(t, n, "rebuilds_total", 1)
	c.Settle()
	expectAudit(t, c.CLI("audit", "--replay"), "agree")
	for _, other := range c.Nodes {
		if other != n && metric(other, "rebuilds_total") != 0 {
			t.Fatalf("%s rebuilt too", other.Name)
		}
	}
}

func expectOut(t *testing.T, n *testcluster.Node, remedy string) {
	t.Helper()
	awaitMetric(t, n, "out_of_cluster", 1)
	status, why := n.Get("/readyz")
	if status != http.StatusServiceUnavailable || metric(n, "diverged") != 1 || metric(n, "is_leader") != 0 {
		t.Fatalf("%s is out, and /readyz gives %d", n.Name, status)
	}
	expectText(t, why, fmt.Sprint("index ", victimIndex), remedy)
	expectText(t, n.CLI("tx", fmt.Sprint(victimIndex), "--timeout", "1s").Expect(1).Stderr, "out of the cluster")
}

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

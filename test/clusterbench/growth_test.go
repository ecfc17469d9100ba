//go:build linux

package clusterbench

import (
	"flag"
	"path/filepath"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

var size = flag.Int("size", 10_000_000, "how many transactions BenchmarkGrowth ends with")

// A stage is a ledger that has grown to some size. Its figures are named after that.
type stage struct {
	*ledger
	name string
}

func (s stage) report(figure float64, unit string) {
	s.b.ReportMetric(figure, unit+"@"+s.name)
	s.b.Logf("%s: %.1f %s", s.name, figure, unit) // With -v, a long run shows each as it comes.
}

// probes are measured at each stage of BenchmarkGrowth, on a cluster that is otherwise idle.
var probes = []func(stage){
	restart,
	diskUse,
	proofSize,
	quickAudit,
	replayAudit,
}

// BenchmarkGrowth grows one ledger to -size transactions, and measures it at a thousandth, a tenth
// and all of that. A stage's throughput is that of the tenth of -size, or less, that led up to it.
func BenchmarkGrowth(b *testing.B) {
	l := newLedger(b)
	for _, at := range []struct {
		name  string
		index int
	}{{"small", *size / 1000}, {"tenth", *size / 10}, {"full", *size}} {
		s := stage{l, at.name}
		peak := peakMemory(l.Nodes, func() {
			l.growTo(at.index - *size/10)
			s.report(l.growTo(at.index), "tx/s")
		})
		s.report(float64(peak)/mib, "node-MiB")
		for _, probe := range probes {
			probe(s)
		}
	}
}

// spare returns a follower, or the only node.
func (s stage) spare() *testcluster.Node { return append(s.Followers(), s.Leader())[0] }

// restart times a node from its start to being ready: the median of five after SIGTERM, and of
// five after SIGKILL under load, when it has the unflushed tail of T to execute again.
func restart(s stage) {
	var stopped, killed []time.Duration
	n := s.spare()
	for range 5 {
		n.Stop()
		stopped = append(stopped, timeToReady(s.b, n))
	}
	for range 5 {
		s.write(min(*size/200, s.index()/20))
		n.Kill()
		killed = append(killed, timeToReady(s.b, n))
	}
	s.report(milliseconds(median(stopped)), "restart-ms")
	s.report(milliseconds(median(killed)), "crash-restart-ms")
}

func diskUse(s stage) {
	n := s.spare()
	n.Stop() // so that K is all on disk
	t, k := diskBytes(s.b, filepath.Join(n.Data, "raft")), diskBytes(s.b, filepath.Join(n.Data, "state"))
	n.Start()
	index := float64(s.index())
	s.report(float64(t)/index, "T-B/tx")
	s.report(float64(k)/index, "K-B/tx")
}

// BenchmarkCatchUp has a new node join a ledger of a tenth of -size, and sets its rate against
// that at which the ledger was written.
func BenchmarkCatchUp(b *testing.B) {
	l := newLedger(b)
	b.ReportMetric(l.growTo(*size/10), "written/s")
	index := l.index()
	joiner := l.Add("--join", l.Nodes[0].PeerAddress)
	l.CLI("member", "add", joiner.Name, joiner.PeerAddress).Expect(0)
	var took time.Duration
	peak := peakMemory(l.Nodes[*nodes:], func() { took = timeToReady(b, joiner) })
	if l.index() != index {
		b.Fatal("the ledger grew while it was idle")
	}
	b.ReportMetric(float64(index)/took.Seconds(), "caught-up/s")
	b.ReportMetric(float64(peak)/mib, "joiner-MiB")
}

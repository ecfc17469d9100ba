//go:build linux

package clusterbench

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var unchecked = []string{"--compare-interval=0", "--scrub-share=0"}

// quickAudit times cluster-cli audit from its start to its exit: the median of 21.
func quickAudit(s stage) {
	s.Settle()
	times := make([]time.Duration, 21)
	for i := range times {
		began := time.Now()
		s.CLI("audit").Expect(0)
		times[i] = time.Since(began)
	}
	s.report(milliseconds(median(times)), "audit-ms")
}

// replayAudit measures the time and the peak resident memory of cluster-cli audit --replay.
func replayAudit(s stage) {
	if s.name == "full" { // It would take as long as writing the ledger did.
		return
	}
	cmd, began := s.CLI("audit", "--replay", "--scratch", s.b.TempDir()).Cmd(), time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		s.b.Fatalf("%v\n%s", err, output)
	}
	s.report(time.Since(began).Seconds(), "replay-audit-s")
	s.report(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10)/mib, "replay-audit-MiB")
}

// BenchmarkChecking measures what comparing and scrubbing cost in throughput. Two ledgers, one with
// them and one without, take turns at writing a hundredth of -size, ten times each. The one whose turn
// it is not is frozen, or its checking would slow the other.
func BenchmarkChecking(b *testing.B) {
	ledgers := [...]*ledger{newLedger(b), newLedger(b, unchecked...)}
	for _, l := range ledgers {
		l.each((*testcluster.Node).Pause)
	}
	on, off := inTurns(ledgers, *size/100, (*ledger).write)
	b.ReportMetric(on, "on-tx/s")
	b.ReportMetric(off, "off-tx/s")
	b.ReportMetric(100*(1-on/off), "cost-%")
	b.ReportMetric(100*(ledgers[0].idleShare()-ledgers[1].idleShare()), "idle-%-of-a-core")
}

// inTurns thaws each of two frozen ledgers ten times for so much work, and returns their rates.
func inTurns(ledgers [2]*ledger, count int, work func(l *ledger, count int) (perSecond float64)) (first, second float64) {
	const turns = 10
	var seconds [len(ledgers)]float64
	for turn := range turns * len(ledgers) {
		i := (turn + 1) / 2 % 2 // 0, 1, 1, 0, 0, ..., so that a drift favours neither
		l := ledgers[i]
		l.each((*testcluster.Node).Resume)
		l.Settle()
		work(l, count/10) // to warm up
		seconds[i] += float64(count) / work(l, count)
		l.Settle()
		l.each((*testcluster.Node).Pause)
	}
	return float64(turns*count) / seconds[0], float64(turns*count) / seconds[1]
}

// idleShare thaws a ledger, and returns the part of a core that each of its nodes takes with no load.
func (l *ledger) idleShare() float64 {
	const settle, watch = 8 * time.Second, 15 * time.Second // long enough for the last flush to be over
	l.each((*testcluster.Node).Resume)
	defer l.each((*testcluster.Node).Pause)
	l.Settle()
	time.Sleep(settle)
	var used time.Duration
	l.each(func(n *testcluster.Node) { used -= processorTime(n.PID()) })
	time.Sleep(watch)
	l.each(func(n *testcluster.Node) { used += processorTime(n.PID()) })
	return used.Seconds() / watch.Seconds() / float64(len(l.Nodes))
}

func (l *ledger) each(f func(*testcluster.Node)) {
	for _, n := range l.Nodes {
		f(n)
	}
}

// BenchmarkNotice has each node in turn, twice, misexecute a transaction under full load. It times
// from the submission until that node has saved the evidence.
func BenchmarkNotice(b *testing.B) {
	l := newLedger(b)
	for _, n := range l.Nodes {
		n.Stop()
		n.MakeFallible()
		n.Start()
		l.Settle()
	}
	var times []time.Duration
	for round := range 2 * len(l.Nodes) {
		n, noticed := l.Nodes[round%len(l.Nodes)], make(chan time.Duration, 1)
		n.Misexecute(0, 1)
		go func() { noticed <- l.timeToNotice(n, round) }()
		for len(noticed) == 0 {
			l.write(4 * callers)
		}
		times = append(times, <-noticed)
		l.Settle()
	}
	b.ReportMetric(milliseconds(median(times)), "median-ms")
	b.ReportMetric(milliseconds(slices.Max(times)), "worst-ms")
}

func (l *ledger) timeToNotice(n *testcluster.Node, round int) time.Duration {
	saved := func() int {
		files, _ := filepath.Glob(filepath.Join(n.Data, "evidence", "*.json"))
		return len(files)
	}
	time.Sleep(time.Second + rand.N(time.Second)) // The load builds up, and the node is anywhere in its interval.
	before, began := saved(), time.Now()
	tx := client.Transaction{Program: toInput, Input: sexpr.Atom(14), RequestID: fmt.Sprint(testcluster.Misexecuted, round)}
	err := l.commit(l.b.Context(), tx)
	for ; err == nil && saved() == before; time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > testcluster.Patience {
			err = fmt.Errorf("%s never noticed", n.Name)
		}
	}
	if err != nil {
		l.b.Error(err)
	}
	return time.Since(began)
}

//go:build linux

package clusterbench

import (
	"context"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

// longestPause runs disturb while eight callers write, each with ten seconds for a request, and
// returns the longest that any request took. A failed request fails the benchmark.
func (l *ledger) longestPause(disturb func()) time.Duration {
	l.b.Helper()
	const settle = 300 * time.Millisecond
	running, stop := context.WithCancel(l.b.Context())
	defer stop()
	var writers errgroup.Group
	longest := make([]time.Duration, 8)
	for i := range longest {
		writers.Go(func() (err error) {
			for err == nil && running.Err() == nil {
				began := time.Now()
				ctx, cancel := context.WithTimeout(l.b.Context(), 10*time.Second)
				err = l.increment(ctx)
				cancel()
				longest[i] = max(longest[i], time.Since(began))
			}
			return err
		})
	}
	time.Sleep(settle)
	disturb()
	time.Sleep(settle)
	stop()
	if err := writers.Wait(); err != nil {
		l.b.Fatal(err)
	}
	return slices.Max(longest)
}

func reportPauses(b *testing.B, pauses []time.Duration) {
	b.ReportMetric(milliseconds(median(pauses)), "median-pause-ms")
	b.ReportMetric(milliseconds(slices.Max(pauses)), "longest-pause-ms")
}

// BenchmarkLeaderKilled kills the leader eleven times under load.
func BenchmarkLeaderKilled(b *testing.B) {
	l := newLedger(b)
	var pauses []time.Duration
	for range 11 {
		leader := l.Leader()
		pauses = append(pauses, l.longestPause(leader.Kill))
		timeToReady(b, leader)
	}
	reportPauses(b, pauses)
}

// BenchmarkRollingRestart stops and starts each node in turn under load, five times over.
func BenchmarkRollingRestart(b *testing.B) {
	l := newLedger(b)
	var pauses []time.Duration
	for range 5 {
		pauses = append(pauses, l.longestPause(func() {
			for _, n := range l.Nodes {
				n.Stop()
				timeToReady(b, n)
			}
		}))
	}
	reportPauses(b, pauses)
}

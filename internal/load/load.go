// Package load repeats an operation from many callers, and measures its rate and latency.
package load

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sendkernel/sendkernel/internal/wait"
)

// gcPercent holds during a run. The load's heap is tiny, so by default it would scan every caller's
// stack many times a second, on processors that it may share with what it measures.
const gcPercent = 800

// maxLateness is how far behind a fixed rate a run may fall. It would otherwise go on until it had
// done all that was due, however long that took.
const maxLateness = 10 * time.Second

// A Plan says how hard to drive an operation, and for how long.
type Plan struct {
	// Callers each wait for one operation to end before they begin the next.
	Callers  int
	Duration time.Duration
	// Rate, if not zero, is how many operations are due each second. Latency then counts from when
	// an operation was due, so a stall shows in all that it delayed and not just in those it caught.
	Rate float64
}

// A Result describes the operations that a plan began, all of which ended.
type Result struct {
	Done     int64
	Elapsed  time.Duration
	P50, P99 time.Duration
}

// PerSecond returns the rate of operations.
func (r Result) PerSecond() float64 { return float64(r.Done) / r.Elapsed.Seconds() }

// Run follows a plan, or stops at the first error.
func Run(ctx context.Context, plan Plan, operation func(context.Context) error) (Result, error) {
	defer debug.SetGCPercent(debug.SetGCPercent(gcPercent))
	var latencies histogram
	clock := schedule{Plan: plan, began: time.Now()}
	group, ctx := errgroup.WithContext(ctx)
	for range plan.Callers {
		group.Go(func() error {
			for due, ok := clock.next(ctx); ok; due, ok = clock.next(ctx) {
				if plan.Rate > 0 && time.Since(due) > maxLateness {
					return fmt.Errorf("fell over %v behind the rate asked for: ask for less, or have more callers", maxLateness)
				}
				if err := operation(ctx); err != nil {
					return err
				}
				latencies.add(time.Since(due))
			}
			return context.Cause(ctx)
		})
	}
	err := group.Wait()
	r := Result{latencies.count(), time.Since(clock.began), latencies.percentile(50), latencies.percentile(99)}
	if plan.Rate > 0 { // The last operation has its whole turn too, or the rate would exceed the plan's.
		r.Elapsed = max(r.Elapsed, time.Duration(float64(r.Done)/plan.Rate*float64(time.Second)))
	}
	return r, err
}

type schedule struct {
	Plan
	began time.Time
	taken atomic.Int64
}

// next waits until another operation is due and returns when that was, or reports that none is left.
func (s *schedule) next(ctx context.Context) (due time.Time, ok bool) {
	if s.Rate == 0 {
		due = time.Now()
		return due, due.Sub(s.began) < s.Duration && ctx.Err() == nil
	}
	seconds := float64(s.taken.Add(1)-1) / s.Rate
	if seconds >= s.Duration.Seconds() {
		return due, false
	}
	due = s.began.Add(time.Duration(seconds * float64(time.Second)))
	return due, wait.Sleep(ctx, time.Until(due))
}

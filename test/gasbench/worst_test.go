//go:build unix

package gasbench

import (
	"slices"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A workload is a way of getting as much work out of a limit on gas as we know how.
type workload struct {
	name string
	// prepare, if not nil, builds the state that the transaction needs.
	prepare func(*replica)
	// tx returns the transaction at some size, from 1. One that never ends can ignore the size.
	tx func(n uint64) sexpr.Value
}

// BenchmarkWorst runs each workload at the largest size that fits each limit, with cold caches.
func BenchmarkWorst(b *testing.B) {
	for _, w := range slices.Concat(computing, writing, reading, builtins, packs) {
		b.Run(w.name, func(b *testing.B) {
			r := newReplica(b)
			if w.prepare != nil {
				w.prepare(r)
			}
			b.Run("default", func(b *testing.B) { w.run(b, r, kernel.DefaultGas) })
			b.Run("max", func(b *testing.B) { w.run(b, r, kernel.MaxGas) })
		})
	}
}

func (w workload) run(b *testing.B, r *replica, limit kernel.Gas) {
	body := w.fit(r, limit)
	var total time.Duration
	var peak uint64
	for b.Loop() {
		r.chill()
		cpu, memory := measure(func() { r.submit(body, limit) })
		total, peak = total+cpu, max(peak, memory)
	}
	if r.reason != kernel.Committed && r.reason != kernel.OutOfGas && r.reason != kernel.TooDeep {
		b.Fatalf("the workload is faulty: %v", r.reason)
	}
	b.ReportMetric(0, "ns/op") // it would include reopening the store
	b.ReportMetric(total.Seconds()*1000/float64(b.N), "cpu-ms")
	b.ReportMetric(float64(peak)/(1<<20), "peak-MiB")
	b.ReportMetric(100*float64(r.gas)/float64(limit), "%-of-gas")
}

// fit returns the body of the workload at nearly the largest size that commits within a limit.
func (w workload) fit(r *replica, limit kernel.Gas) []byte {
	const attempts, aim, enough = 12, 0.99, 0.96
	best := sexpr.Encode(w.tx(1))
	if w.tx(1).Equal(w.tx(2)) {
		return best
	}
	fits, n := uint64(1), uint64(2)
	for range attempts {
		body := sexpr.Encode(w.tx(n))
		if len(body) > fsm.MaxBodyBytes {
			n = n * fsm.MaxBodyBytes / uint64(len(body)) * 99 / 100
			continue
		}
		receipt := r.dryRun(body, limit)
		used := float64(receipt.Gas) / float64(limit)
		switch {
		case receipt.Reason == kernel.OutOfGas:
			n = (fits + n) / 2
		case receipt.Reason != kernel.Committed || used > enough:
			return body
		default:
			best, fits, n = body, n, uint64(float64(n)*aim/used)
		}
	}
	return best
}

//go:build unix

package fsm

import (
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/kernel"
)

const benchAccounts = 10_000

// BenchmarkTransfer measures what a transfer of examples/bank costs a node once it is in T, with the
// collector's work and all that it later causes in Pebble. Give it a count: -benchtime 200000x.
func BenchmarkTransfer(b *testing.B) {
	for _, way := range []way{applying, replaying} {
		b.Run(way.name, func(b *testing.B) {
			r := started(b)
			r.measure(b, way, r.openBank(benchAccounts).transfers(b.N))
		})
	}
}

// BenchmarkParallel replays transactions one at a time, and then as a node does. Heavy ones on
// disjoint objects should gain, and the others lose next to nothing. Give it -benchtime 2000x.
func BenchmarkParallel(b *testing.B) {
	for _, load := range []struct {
		name                      string
		objects, count, additions int
	}{{"heavy-disjoint", 1000, 1, 30_000}, {"heavy-hot", 1, 1, 30_000}, {"tiny", 1000, 50, 1}} {
		for _, mode := range []struct {
			name   string
			window int
		}{{"sequential", 1}, {"parallel", 0}} {
			b.Run(load.name+"/"+mode.name, func(b *testing.B) {
				r := started(b)
				bodies := sums(r.hireAdders(load.objects), load.count*b.N, load.additions)
				r.odds.fixed = mode.window
				r.measure(b, replaying, bodies)
				b.ReportMetric(float64(b.Elapsed())/float64(len(bodies)), "ns/op")
			})
		}
	}
}

// measure times transactions that must all commit.
func (r *replica) measure(b *testing.B, w way, bodies [][]byte) {
	entries, count := r.enter(bodies), float64(len(bodies))
	var committed, gas, logged float64
	for _, entry := range entries {
		logged += float64(len(entry.Data))
	}
	r.observe = func(result Result, receipt *kernel.Receipt) {
		if receipt != nil && receipt.Reason == kernel.Committed {
			committed, gas = committed+1, gas+float64(result.Gas)
		}
	}
	check(b, r.state.Flush())
	memlimit.Set()
	runtime.GC()
	disk, cpu := float64(r.DiskBytes()), processTime()
	b.ReportAllocs()
	b.ResetTimer()
	w.run(r, entries)
	check(b, r.state.Flush())
	b.StopTimer()
	if committed != count {
		b.Fatalf("%v of %v transactions committed", committed, count)
	}
	b.ReportMetric(float64(processTime()-cpu)/count, "cpu-ns/op")
	b.ReportMetric(gas/count, "gas/op")
	b.ReportMetric(logged/count, "T-B/op")
	b.ReportMetric((float64(r.DiskBytes())-disk)/count, "K-B/op")
}

func processTime() time.Duration {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

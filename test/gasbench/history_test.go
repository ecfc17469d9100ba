//go:build unix

package gasbench

import (
	"testing"
	"time"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A counter keeps its count in a checkpoint, so each call reads the latest and adds two entries.
var counter = asm.If(asm.Builtin("EQUAL", asm.Self, asm.Caller), zero,
	asm.Send(asm.Self, asm.Chain(builtin("CHECKPOINT"), asm.Builtin("INCREMENT", state))))

// count calls a counter until its log has n more entries.
func count(object asm.Expr, n uint64) asm.Expr { return each(n/20, asm.Send(object, zero)) }

var (
	young, old = first, asm.Number(15)

	// populate gives the young counter a thousand entries and the old one a million.
	populate = func(commit func(times int, tx ...asm.Expr)) {
		commit(1, asm.Create(counter), asm.Create(counter), count(young, 1000))
		commit(25, count(old, 40_000))
	}
)

// BenchmarkHistory compares a send to an object with a million entries to one with a thousand.
func BenchmarkHistory(b *testing.B) {
	b.Run("memory", func(b *testing.B) {
		var k kernel.Memory
		populate(func(times int, tx ...asm.Expr) {
			for range times {
				if r, err := k.Execute(asm.Transaction(tx...)); err != nil || r.Reason != kernel.Committed {
					b.Fatal(r.Reason, err)
				}
			}
		})
		compare(b, 100, func() {}, func(object asm.Expr) func() {
			tx := asm.Transaction(asm.Send(object, zero))
			return func() {
				if r, err := k.Query(tx); err != nil || r.Reason != kernel.Committed {
					b.Fatal(r.Reason, err)
				}
			}
		})
	})
	onDisk := func(b *testing.B, sends int, before func(*replica)) {
		r := newReplica(b)
		populate(r.commit)
		compare(b, sends, func() { before(r) }, func(object asm.Expr) func() {
			body := sexpr.Encode(asm.Transaction(asm.Send(object, zero)))
			return func() {
				if receipt := r.dryRun(body, kernel.DefaultGas); receipt.Reason != kernel.Committed {
					b.Fatal(receipt.Reason)
				}
			}
		})
	}
	b.Run("disk-warm", func(b *testing.B) { onDisk(b, 100, func(*replica) {}) })
	b.Run("disk-cold", func(b *testing.B) { onDisk(b, 1, (*replica).chill) })
}

// compare times the two counters in turns, so that whatever else the machine does slows both.
// The sends are dry runs, or else the young counter would not stay young.
func compare(b *testing.B, sends int, before func(), sender func(object asm.Expr) func()) {
	send := [...]func(){sender(young), sender(old)}
	var total [len(send)]time.Duration
	for b.Loop() {
		for i := range send {
			before()
			start := time.Now()
			for range sends {
				send[i]()
			}
			total[i] += time.Since(start)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(total[0])/float64(b.N*sends), "ns/send-at-1e3")
	b.ReportMetric(float64(total[1])/float64(b.N*sends), "ns/send-at-1e6")
	b.ReportMetric(float64(total[1])/float64(total[0]), "ratio")
}

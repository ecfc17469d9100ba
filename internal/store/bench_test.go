//go:build unix

package store

import (
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/internal/memlimit"
)

// BenchmarkTransfer measures what the store does for a bank transfer, with flushes, compactions and
// the collector. Give it a count: -benchtime 2000000x.
func BenchmarkTransfer(b *testing.B) {
	memlimit.Set()
	for _, accounts := range []int{10_000, 1_000_000} {
		b.Run(fmt.Sprint(accounts), func(b *testing.B) {
			s, random := open(b, Config{Dir: b.TempDir()}), rand.New(rand.NewPCG(1, 1))
			bank := openMockBank(s, accounts)
			check(b, s.Flush())
			disk, written, cpu := s.DiskBytes(), writtenBytes(s), processTime()
			b.ReportAllocs()
			for b.Loop() {
				source := random.IntN(accounts)
				bank.transfer(source, (source+1+random.IntN(accounts-1))%accounts)
			}
			check(b, s.Flush())
			b.ReportMetric(float64(processTime()-cpu)/float64(b.N), "cpu-ns/op")
			b.ReportMetric(float64(s.DiskBytes()-disk)/float64(b.N), "kept-B/op")
			b.ReportMetric(float64(writtenBytes(s)-written)/float64(b.N), "written-B/op")
		})
	}
}

func processTime() time.Duration {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

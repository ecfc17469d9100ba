//go:build unix

package gasbench

import (
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"time"
)

// cpuTime returns what all of the process's threads have used, the garbage collector's included.
// Unlike the clock, it changes little when the machine is busy.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// resident returns the bytes that the runtime has taken from the system and not given back.
func resident() uint64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64() - samples[1].Value.Uint64()
}

// measure returns the processor time that f takes, and the most that it adds to resident memory.
func measure(f func()) (cpu time.Duration, peak uint64) {
	debug.FreeOSMemory()
	before := resident()
	done, highest := make(chan struct{}), make(chan uint64)
	go func() {
		ticker := time.NewTicker(10 * time.Millisecond) // memory goes back far more slowly than this
		defer ticker.Stop()
		for most := before; ; {
			select {
			case <-ticker.C:
				most = max(most, resident())
			case <-done:
				highest <- max(most, resident())
				return
			}
		}
	}()
	start := cpuTime()
	f()
	cpu = cpuTime() - start
	close(done)
	return cpu, <-highest - before
}

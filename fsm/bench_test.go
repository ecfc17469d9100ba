//go:build unix

package fsm

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/lang"
	starlark "github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const benchAccounts, benchCommandsPerEntry = 10_000, 256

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

// A way is how entries reach an FSM.
type way struct {
	name string
	run  func(r *replica, entries []*raft.Log)
}

var (
	applying = way{"apply", func(r *replica, entries []*raft.Log) {
		for _, entry := range entries {
			check(r.t, r.ApplyBatch([]*raft.Log{entry})[0].(Response).Err)
		}
	}}
	replaying = way{"replay", func(r *replica, _ []*raft.Log) { check(r.t, r.Replay(r.t.Context(), r.log.Last(), nil)) }}
)

// enter adds transactions to the log as clients and a busy leader would, and applies none.
func (r *replica) enter(bodies [][]byte) (entries []*raft.Log) {
	for group := range slices.Chunk(bodies, benchCommandsPerEntry) {
		entry := Entry{Time: kernel.Time(time.Now().UnixMilli())}
		for _, body := range group {
			entry.Commands = append(entry.Commands, Transaction{RequestID: must(uuid.NewV7()).String(), Body: body})
		}
		entries = append(entries, r.log.Add(raft.LogCommand, entry.Encode()))
	}
	return entries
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

// create applies a transaction so many times, and returns the objects that are its results.
func (r *replica) create(count int, step starlark.Step) (objects []kernel.Identity) {
	before := r.Index()
	applying.run(r, r.enter(slices.Repeat([][]byte{sexpr.Encode(step.Transaction())}, count)))
	for index := before + 1; index <= r.Index(); index++ {
		object, _ := kernel.IdentityOf(must(r.Outcome(index)).Receipt.Result)
		objects = append(objects, object)
	}
	return objects
}

func call(object kernel.Identity, method string, args ...sexpr.Value) starlark.Step {
	return starlark.Call(object, starlark.Message{Method: method, Args: args})
}

type bank struct {
	kernel.Identity
	accounts []kernel.Identity
}

func (r *replica) openBank(accounts int) bank {
	id := r.create(1, starlark.Deploy(must(lang.Compile(examples.Files, "bank/bank.star")).Code, nil, nil))[0]
	return bank{id, r.create(accounts, call(id, "open", starlark.Int(1e9)))}
}

func (b bank) transfers(count int) [][]byte {
	bodies, random, n := make([][]byte, count), rand.New(rand.NewPCG(1, 1)), len(b.accounts)
	for i := range bodies {
		from := random.IntN(n)
		to := (from + 1 + random.IntN(n-1)) % n
		step := call(b.Identity, "transfer", b.accounts[from].Value(), b.accounts[to].Value(), starlark.Int(1+random.Int64N(100)))
		bodies[i] = sexpr.Encode(step.Transaction())
	}
	return bodies
}

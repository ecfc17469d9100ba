package fsm

import (
	"math/rand/v2"
	"slices"
	"testing/fstest"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/lang"
	starlark "github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const commandsPerEntry = 256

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
	for group := range slices.Chunk(bodies, commandsPerEntry) {
		entry := Entry{Time: kernel.Time(time.Now().UnixMilli())}
		for _, body := range group {
			entry.Commands = append(entry.Commands, Transaction{RequestID: must(uuid.NewV7()).String(), Body: body})
		}
		entries = append(entries, r.log.Add(raft.LogCommand, entry.Encode()))
	}
	return entries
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

const adder = `
def init():
    self.total = 0

def add(count):
    total = self.total
    for i in range(count):
        total += i
    self.total = total
    return total
`

func deployAdder() starlark.Step {
	return starlark.Deploy(must(lang.Compile(fstest.MapFS{"adder.star": {Data: []byte(adder)}}, "adder.star")).Code, nil, nil)
}

func (r *replica) hireAdders(count int) []kernel.Identity { return r.create(count, deployAdder()) }

// sums returns transactions that have the adders, in turn, each do so many additions.
func sums(adders []kernel.Identity, count, additions int) [][]byte {
	bodies := make([][]byte, count)
	for i := range bodies {
		bodies[i] = sexpr.Encode(call(adders[i%len(adders)], "add", starlark.Int(int64(additions))).Transaction())
	}
	return bodies
}

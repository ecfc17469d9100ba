//go:build unix

package gasbench

import (
	"fmt"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A replica is a state machine on disk, fed without Raft. It keeps T in memory.
type replica struct {
	*fsm.FSM
	b        *testing.B
	config   fsm.Config
	log      *raft.InmemStore
	entries  uint64
	requests int

	reason kernel.Reason // of the latest transaction
	gas    kernel.Gas
}

func newReplica(b *testing.B) *replica {
	r := &replica{b: b, log: raft.NewInmemStore()}
	r.config = fsm.Config{Dir: b.TempDir(), Cluster: "gasbench", Log: r.log, Observe: r.observe}
	r.open()
	b.Cleanup(func() { r.check(r.Close()) })
	r.apply(fsm.NewGenesis(r.config.Cluster, [32]byte{1}))
	return r
}

func (r *replica) check(err error) {
	if err != nil {
		r.b.Helper()
		r.b.Fatal(err)
	}
}

func (r *replica) observe(_ fsm.Result, receipt *kernel.Receipt) {
	if receipt != nil {
		r.reason, r.gas = receipt.Reason, receipt.Gas
	}
}

func (r *replica) open() {
	var err error
	r.FSM, err = fsm.Open(r.config)
	r.check(err)
}

// chill empties every cache but the operating system's.
func (r *replica) chill() {
	r.check(r.Close())
	r.open()
}

func (r *replica) apply(command fsm.Command) {
	r.entries++
	entry := &raft.Log{Index: r.entries, Term: 1, Data: fsm.Entry{Commands: []fsm.Command{command}}.Encode()}
	r.check(r.log.StoreLog(entry))
	response := r.Apply(entry).(fsm.Response)
	r.check(response.Err)
	r.check(response.Results[0].Refusal)
}

func (r *replica) submit(body []byte, limit kernel.Gas) {
	r.requests++
	r.apply(fsm.Transaction{RequestID: fmt.Sprintf("%012d", r.requests), Gas: limit, Body: body})
}

// commit submits a transaction n times. It must commit.
func (r *replica) commit(n int, tx ...asm.Expr) {
	body := sexpr.Encode(asm.Transaction(tx...))
	for range n {
		if r.submit(body, kernel.MaxGas); r.reason != kernel.Committed {
			r.b.Fatalf("a transaction aborted: %v", r.reason)
		}
	}
}

// dryRun returns the receipt that a transaction would get.
func (r *replica) dryRun(encoded []byte, limit kernel.Gas) kernel.Receipt {
	index := r.Status().Index
	k, err := r.At(index)
	r.check(err)
	body, err := kernel.DecodeBody(encoded)
	r.check(err)
	receipt, _, err := kernel.Execute(k, kernel.Transaction{Body: body, Gas: limit, Index: index + 1})
	r.check(err)
	return receipt
}

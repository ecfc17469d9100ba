package fsm

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	check   = fsmtest.Check
	value   = fsmtest.Value
	genesis = NewGenesis("test", [32]byte{1, 2, 3})

	securedGenesis = genesis.Secured("admin", PublicKey{1})
)

func identity(n int) kernel.Identity { return must(kernel.ParseIdentity(fmt.Sprint(n))) }

func place(index, ordinal int) Place { return Place{Index: kernel.Index(index), Ordinal: ordinal} }

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

func transaction(id string, body sexpr.Value) Transaction {
	return Transaction{RequestID: id, Body: sexpr.Encode(body)}
}

// A replica is an FSM with its log and directory.
type replica struct {
	*FSM
	t      testing.TB
	log    fsmtest.Log
	config Config
}

func newReplica(t testing.TB) *replica {
	log := fsmtest.NewLog()
	r := &replica{t: t, log: log, config: Config{Dir: t.TempDir(), Cluster: "test", Log: log}}
	r.open()
	t.Cleanup(func() { r.Close() })
	return r
}

// started returns a replica that has applied genesis, at time 1000.
func started(t testing.TB) *replica {
	r := newReplica(t)
	r.propose(1000, genesis)
	return r
}

// open opens the FSM and catches up with the log.
func (r *replica) open() {
	r.t.Helper()
	r.FSM = must(Open(r.config))
	check(r.t, r.Replay(r.t.Context(), r.log.Last(), nil))
}

func (r *replica) restart() {
	r.t.Helper()
	check(r.t, r.Close())
	r.open()
}

// crash closes the FSM and loses what it has not flushed.
func (r *replica) crash() {
	_ = r.state.Fail(errors.New("the power went out"))
	check(r.t, r.Close())
}

func (r *replica) commit(data []byte) Response {
	return r.ApplyBatch([]*raft.Log{r.log.Add(raft.LogCommand, data)})[0].(Response)
}

func (r *replica) propose(time kernel.Time, commands ...Command) []Result {
	r.t.Helper()
	response := r.commit(Entry{Time: time, Commands: commands}.Encode())
	check(r.t, response.Err)
	return response.Results
}

func (r *replica) expect(c Command, want Result) {
	r.t.Helper()
	got := r.propose(1000, c)[0]
	if got.Index != want.Index || got.Repeated != want.Repeated || !errors.Is(got.Refusal, want.Refusal) {
		r.t.Fatalf("got %+v, want %+v", got, want)
	}
}

// by returns a principal as the submitter, with the key that it has now.
func (r *replica) by(name string) Submitter {
	p, _ := r.Principal(name)
	return p.Submitter()
}

// accept applies a command that must take the next index.
func (r *replica) accept(c Command) Record {
	r.t.Helper()
	r.expect(c, Result{Index: r.Index() + 1})
	return must(r.Record(r.Index()))
}

// refuse applies a command that must be refused, and change nothing.
func (r *replica) refuse(c Command, why error) {
	r.t.Helper()
	before := r.history()
	r.expect(c, Result{Refusal: why})
	if !slices.Equal(r.history(), before) {
		r.t.Fatalf("%+v was refused, and had an effect", c)
	}
}

// history describes every index: all that replicas must agree on.
func (r *replica) history() []string {
	var lines []string
	for index := kernel.Index(1); index <= r.Status().Index; index++ {
		record := must(r.Record(index))
		lines = append(lines, fmt.Sprintf("%d at %d: %v %q limit %d root %v\n%s", index, record.Time, record.Kind,
			record.RequestID, record.GasLimit, must(r.Root(index)), fsmtest.Describe(record.Receipt)))
	}
	lines = append(lines, fmt.Sprint(must(r.Genesis()), r.Principals("", 100), must(r.PrincipalChanges(0, 1000)), r.Routes()))
	for _, route := range must(r.ExternalRoutes(100)) {
		lines = append(lines, fmt.Sprint(route, must(r.Externals(route, Place{}, 1000))))
	}
	return lines
}

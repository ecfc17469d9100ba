package startest

import (
	"fmt"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/trace"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// startTime is when every test begins: 2030-01-01 00:00 UTC.
const startTime kernel.Time = 1_893_456_000_000

// createUser is the transaction that makes a user: a proxy that runs [0, program] as itself. Only a
// test sends that. It answers any call with None, so that objects can call their users back.
const createUser = `[[?, 1, KERNEL, *, 0],
	[?, 1, HEAD, *, CHOOSE, *,
	 !, [[?, 1, TAIL, *, *, 0], [!, [1, 0], 0]], ?, 9, *,
	 ?, 1, ?, 12, *, 0]]`

// A world is the kernel of one test.
type world struct {
	memory       kernel.Memory
	limit        kernel.Gas
	users        map[kernel.Identity]bool
	actor        kernel.Identity // the user who makes calls, or zero for the outside
	transactions int
	gas          kernel.Gas // of the last transaction
	externals    []kernel.External
}

func newWorld(gas kernel.Gas) *world {
	return &world{memory: kernel.Memory{Time: startTime}, limit: gas, users: make(map[kernel.Identity]bool)}
}

// An abortError is a transaction that did not commit.
type abortError struct {
	tx      sexpr.Value
	receipt kernel.Receipt
}

// reason is what assert_aborts matches. It leaves out the source line, which may quote other words.
func (e *abortError) reason() string {
	if e.receipt.Message != "" {
		return e.receipt.Message
	}
	return e.receipt.Reason.String()
}

func (e *abortError) Error() string {
	if e.receipt.Reason == kernel.OutOfGas {
		return fmt.Sprintf("aborted: out of gas, with a limit of %d: pass --gas with a higher one", e.receipt.Gas)
	}
	if e.receipt.Source != "" {
		return fmt.Sprintf("aborted: %s (%s)", e.reason(), e.receipt.Source)
	}
	return "aborted: " + e.reason()
}

// take runs a step as the current actor.
func (w *world) take(s value.Step) (sexpr.Value, error) { return w.execute(w.asActor(s.Transaction())) }

// The instructions that a test's own transactions use.
var send, recall, quote = sexpr.Atom(2), sexpr.Atom(3), sexpr.Atom(5)

// asActor returns a transaction that has the current actor run the program of tx.
func (w *world) asActor(tx sexpr.Value) sexpr.Value {
	if !w.users[w.actor] {
		return tx
	}
	program, _, _ := tx.Split()
	return sexpr.Chain(value.Chain(recall, sexpr.Atom(1), quote, w.actor.Value(), send), sexpr.Atom(0), program)
}

// created asks whether the current actor made an object, and changes nothing.
func (w *world) created(object sexpr.Value) (bool, error) {
	builtin, _ := sexpr.Named("CREATED")
	receipt, err := w.memory.Query(w.asActor(sexpr.Pair(value.Chain(quote, object, builtin, send), sexpr.Value{})))
	return receipt.Reason == kernel.Committed && receipt.Result.IsAtom(), err
}

func (w *world) execute(tx sexpr.Value) (sexpr.Value, error) {
	if w.transactions++; w.transactions > maxTransactions {
		return sexpr.Value{}, fmt.Errorf("a test may run at most %d transactions", maxTransactions)
	}
	w.memory.Gas = min(w.limit+value.Allowance(tx), max(w.limit, kernel.MaxGas)) // as deploy and call do
	receipt, err := w.memory.Execute(tx)
	if err != nil {
		return sexpr.Value{}, err
	}
	if w.gas = receipt.Gas; receipt.Reason != kernel.Committed {
		return sexpr.Value{}, &abortError{tx, receipt}
	}
	w.externals = append(w.externals, receipt.Externals...)
	return receipt.Result, nil
}

func (w *world) newUser() (sexpr.Value, error) {
	tx, err := sexpr.Parse(createUser)
	if err != nil {
		return tx, err
	}
	result, err := w.execute(tx)
	if id, ok := kernel.IdentityOf(result); ok && err == nil {
		w.users[id] = true
	}
	return result, err
}

// trace runs the last transaction again. It aborted, so K is as it met it.
func (w *world) trace(tx sexpr.Value) (*api.TraceResponse, error) {
	recorder := trace.New(&api.TraceRequest{})
	w.memory.Tracer = recorder
	receipt, err := w.memory.Query(tx)
	if err != nil {
		return nil, err
	}
	return recorder.Response(receipt.Gas)
}

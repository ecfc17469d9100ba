// Package kernel is the machine of "Send: Objects, History, and Transactions in a Single-Verb
// Kernel" (Christopher Goes, 2026), sections 3 and 5, with gas.
//
// [Execute] is a pure function from K and a transaction to a receipt and the additions to K. It
// uses no clock, randomness or I/O of its own, and changes nothing: committing is the caller's
// appending the result to its [Store]. [Memory] is a store that does so, and is all that a program
// needs to embed the kernel.
//
// With the paper open:
//
//	3.2, 5.5  K, logs and read-your-writes     store.go, logs.go
//	3.3       the six cases of send            send.go
//	3.5       transactions                     kernel.go, commit.go
//	5.2       the reserved atoms               internal/atoms
//	5.3       the built-ins                    internal/builtin/paper.go
//	5.4       the five instructions            run.go, shortcut.go
//	5.6       identities                       allocator.go
//
// The table of costs is internal/gas/costs.go. A program that comes from the built-in UNPACK is
// translated once (internal/translate) and then run by routine.go, with the interpreter's results and gas.
package kernel

import (
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// Version numbers the semantics: the rules, the built-ins, the costs and the layout of pages.
const Version = 1

// Gas is an amount of work. A limit on gas bounds a transaction's time, memory and disk.
type Gas = gas.Gas

const (
	// DefaultGas is the limit of a transaction that states none.
	DefaultGas Gas = 8_000_000
	// MaxGas is the highest limit that a cluster accepts by default: about a second of work.
	MaxGas Gas = 100_000_000
)

// An Index is a transaction's place in T, from 1.
type Index = graph.Index

// A Time is a number of milliseconds since the Unix epoch.
type Time uint64

// A Transaction is an element of T: everything that its outcome depends on, besides K.
type Transaction struct {
	Body Body
	// Gas is the most that the transaction may use.
	Gas Gas
	// Index must exceed that of every transaction in the store.
	Index Index
	// Time is what the built-in NOW answers.
	Time Time
	// As, unless it is zero, is the object that the program runs as: its self, whose log it has at
	// position 3. Running so appends nothing to that log. Whoever sets As vouches that the object
	// exists and that the submitter may speak for it: see [CreateProxy].
	As Identity
	// Allocator names the objects that the transaction creates.
	Allocator Allocator
}

// ErrMalformed is the error for a transaction that cannot be run at all.
var ErrMalformed = errors.New("malformed transaction")

// Execute runs tx against k (section 3.5). A program's fault is an aborted receipt with an empty
// delta. An error is [ErrMalformed] or the store's own, and means that tx has no outcome.
func Execute(k Store, tx Transaction) (Receipt, Delta, error) { return Trace(k, tx, nil) }

// Trace is [Execute], telling t of every step and send. Tracing changes neither outcome nor gas.
func Trace(k Store, tx Transaction, t Tracer) (Receipt, Delta, error) {
	return new(Room).trace(k, tx, t)
}

func (r *Room) trace(k Store, tx Transaction, t Tracer) (receipt Receipt, delta Delta, err error) {
	if tx.Body.size == 0 || tx.Index == 0 || tx.Index > graph.MaxIndex {
		return Receipt{}, Delta{}, fmt.Errorf("%w: it needs a body and an index from 1 to %d", ErrMalformed, graph.MaxIndex)
	}
	if tx.As != (Identity{}) && tx.As.Reserved() {
		return Receipt{}, Delta{}, fmt.Errorf("%w: it cannot run as %s, which is not an object", ErrMalformed, tx.As)
	}
	m := newMachine(k, tx, t)
	abort, err := attempt(func() {
		m.Charge(gas.InputByte.Times(tx.Body.size))
		receipt, delta = m.commit(m.run(tx.Body.value.Parts()), r)
	})
	if err != nil {
		return Receipt{}, Delta{}, err
	}
	receipt.Reason, receipt.Message, receipt.Source = abort.Reason, abort.Message, abort.Source
	if receipt.Gas = m.used(); abort.Reason == OutOfGas {
		receipt.Gas = tx.Gas
	}
	m.release()
	return receipt, delta, nil
}

// A storeFailure ends a transaction as an abort does, but gives it no outcome.
type storeFailure struct{ err error }

// attempt runs f to its end, or to the abort or failure of the store that cuts it short.
func attempt(f func()) (abort gas.Abort, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case gas.Abort:
			abort = cause
		case storeFailure:
			err = cause.err
		default:
			panic(cause)
		}
	}()
	f()
	return abort, nil
}

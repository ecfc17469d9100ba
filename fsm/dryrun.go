package fsm

import (
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// DryRun returns the record that t would get if it came just after an index, at
// the given time, and changes nothing. The record's Index is the one it came
// after. The limits are those in force now, and t needs no request ID. It runs as
// the proxy of t.By whatever that one's role, or as atom 1 if there was none yet.
func (f *FSM) DryRun(t Transaction, after kernel.Index, time kernel.Time) (Record, error) {
	rules, err := f.rules()
	if err != nil {
		return Record{}, err
	}
	record := Record{Index: after, Time: time, Kind: KindTransaction, Submitter: t.By.Name}
	if record.GasLimit, err = rules.Limits.Admit(t); err != nil {
		return Record{}, err
	}
	body, err := kernel.DecodeBody(t.Body)
	if err != nil {
		return Record{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	var as kernel.Identity
	if p, ok := f.Principal(t.By.Name); ok && p.Added <= after {
		as = p.Proxy
	}
	leaf, salt := rules.openLeaf(&store.Header{Index: after + 1, Time: time, GasLimit: record.GasLimit}, as)
	record.Receipt, err = f.try(leaf.Transaction(body, salt), nil)
	return record, err
}

// try executes a transaction against K as it was just before its index, and keeps nothing.
func (f *FSM) try(tx kernel.Transaction, tracer kernel.Tracer) (kernel.Receipt, error) {
	k, err := f.state.At(tx.Index - 1)
	if err != nil {
		return kernel.Receipt{}, err
	}
	receipt, _, err := kernel.Trace(k, tx, tracer)
	return receipt, f.blame(err)
}

// blame fails the store if an error of the kernel's says that K is damaged.
func (f *FSM) blame(err error) error {
	if errors.Is(err, kernel.ErrDamaged) {
		return f.state.Fail(err)
	}
	return err
}

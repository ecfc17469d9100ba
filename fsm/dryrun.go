package fsm

import (
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel"
)

// DryRun returns the record that t would get if it came just after an index, at
// the given time, and changes nothing. The record's Index is the one it came
// after. The limits are those in force now, and t needs no request ID.
func (f *FSM) DryRun(t Transaction, after kernel.Index, time kernel.Time) (Record, error) {
	limits, err := f.Limits()
	if err != nil {
		return Record{}, err
	}
	record := Record{Index: after, Time: time, Kind: KindTransaction}
	if record.GasLimit, err = limits.Admit(t); err != nil {
		return Record{}, err
	}
	body, err := kernel.DecodeBody(t.Body)
	if err != nil {
		return Record{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	record.Receipt, _, err = f.run(kernel.Transaction{Body: body, Gas: record.GasLimit, Index: after + 1, Time: time}, nil)
	return record, err
}

// run executes a transaction against K as it was just before its index.
func (f *FSM) run(tx kernel.Transaction, tracer kernel.Tracer) (kernel.Receipt, kernel.Delta, error) {
	k, err := f.state.At(tx.Index - 1)
	if err != nil {
		return kernel.Receipt{}, kernel.Delta{}, err
	}
	receipt, delta, err := kernel.Trace(k, tx, tracer)
	if errors.Is(err, kernel.ErrDamaged) {
		err = f.state.Fail(err)
	}
	return receipt, delta, err
}

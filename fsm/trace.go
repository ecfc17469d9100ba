package fsm

import (
	"fmt"

	"github.com/sendkernel/sendkernel/kernel"
)

// Trace executes a recorded transaction again, as it ran then, under a tracer. It changes nothing.
func (f *FSM) Trace(record Record, tracer kernel.Tracer) error {
	command, err := f.Command(record.Index)
	if err != nil {
		return err
	}
	t, ok := command.(Transaction)
	if !ok {
		return fmt.Errorf("index %d is not a transaction", record.Index)
	}
	body, err := kernel.DecodeBody(t.Body)
	if err != nil {
		return err
	}
	h, err := f.state.Header(record.Index)
	if err != nil {
		return err
	}
	leaf, salt, err := f.reopenLeaf(&h)
	if err != nil {
		return err
	}
	again, err := f.try(leaf.Transaction(body, salt), tracer)
	if then := record.Receipt; err == nil && (again.Reason != then.Reason || again.Gas != then.Gas) {
		err = fmt.Errorf("index %d does not run on this node as its receipt says it did: audit the cluster", record.Index)
	}
	return err
}

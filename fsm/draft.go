package fsm

import (
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// A draft is all that a command adds to the store, before the hashing of its leaf.
type draft struct {
	change store.Change
	leaf   proof.Leaf
	salt   proof.Digest
}

func (d *draft) result() Result {
	return Result{Index: d.change.Header.Index, Time: d.change.Header.Time, Gas: d.change.Receipt.Gas}
}

// execute gives a draft its receipt and its pages: those of a guess that held, or else of a run.
func (f *FSM) execute(body kernel.Body, d *draft, held *guess) error {
	change := &d.change
	if held != nil {
		change.Receipt, change.Pages = held.receipt, held.delta.Pages
		return nil
	}
	k, err := f.state.At(f.state.Index())
	if err != nil {
		return err
	}
	receipt, delta, err := f.room.Execute(k, d.leaf.Transaction(body, d.salt))
	change.Receipt, change.Pages = receipt, delta.Pages
	return f.blame(err)
}

// commit gives a draft its index.
func (f *FSM) commit(d *draft) error {
	h, receipt := &d.change.Header, &d.change.Receipt
	f.cursor.Done, f.cursor.Time = h.Place+1, h.Time
	d.leaf.Conclude(receipt, d.salt)
	d.change.Leaf = d.leaf.Hash()
	if err := f.state.Append(&d.change, f.cursor); err != nil {
		return err
	}
	if Kind(h.Kind) != KindTransaction {
		receipt = nil
	}
	f.observe(d.result(), receipt)
	return nil
}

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
	cursor store.Cursor // once it is stored
	room   *kernel.Room // which has the receipt and the pages; nil if nothing ran
}

// vacate hands on the room of a draft that is stored.
func (d *draft) vacate() {
	if d.room != nil {
		d.room.Reset()
		rooms.Put(d.room)
	}
}

func (d *draft) result() Result {
	return Result{Index: d.change.Header.Index, Time: d.change.Header.Time, Gas: d.change.Receipt.Gas}
}

// A journal takes what was applied to the store, in order, and answers as if it were all there.
type journal interface {
	// add records the next index. The caller may use the draft again, but not its room.
	add(*draft) error
	// pass records a command that was refused or repeated.
	pass(Result) error
	// advance records the end of a Raft entry.
	advance(store.Cursor) error
	// drain returns once the store has all that was recorded.
	drain() error

	// before returns K for the transaction that is to take the next index.
	before(next kernel.Index) (kernel.Store, error)
	// request returns the index that a request ID was given, which the store then has, or 0.
	request(submitter, id string) (kernel.Index, error)
}

// A writer is the journal that stores everything at once.
type writer struct {
	state   *store.Store
	observe func(Result, *kernel.Receipt) // may be nil
	applied watermark
}

func (w *writer) add(d *draft) error {
	err := w.store(d)
	d.vacate()
	return err
}

func (w *writer) store(d *draft) error {
	receipt := &d.change.Receipt
	d.leaf.Conclude(receipt, d.salt)
	d.change.Leaf = d.leaf.Hash()
	if err := w.state.Append(&d.change, d.cursor); err != nil || w.observe == nil {
		return err
	}
	receipt.Entries = nil // Their messages may read a backlog, which is another goroutine's.
	if Kind(d.change.Header.Kind) != KindTransaction {
		receipt = nil
	}
	w.observe(d.result(), receipt)
	return nil
}

func (w *writer) pass(result Result) error {
	if w.observe != nil {
		w.observe(result, nil)
	}
	return nil
}

func (w *writer) advance(cursor store.Cursor) error {
	w.state.Advance(cursor)
	w.applied.advance(cursor.Applied.Index)
	return nil
}

func (w *writer) drain() error { return nil }

func (w *writer) before(next kernel.Index) (kernel.Store, error) { return w.state.At(next - 1) }

func (w *writer) request(submitter, id string) (kernel.Index, error) {
	return w.state.Request(submitter, id)
}

package fsm

import (
	"sync"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// A batch is full at so many drafts, which makes handing it over cheap, or at so much gas, which
	// bounds its memory.
	batchDrafts            = 256
	batchGas    kernel.Gas = 24_000_000

	// A draft with more than lateGas is stored before the next transaction runs.
	lateGas kernel.Gas = 4_000_000
)

// A backlog is the journal that hashes and stores one batch of drafts on another goroutine while
// the next is executed. It is also the [kernel.Store] of those executions. It answers from its
// batches what they usually ask, and for anything else drains and asks the store.
type backlog struct {
	writer  *writer
	open    *batch       // being filled
	closed  *batch       // being stored; until then only its pages and its maps may be read
	stored  kernel.Store // K before both
	storing sync.WaitGroup
	err     error // the writer's first; read it only after waiting
}

// A batch is the drafts of consecutive indexes.
type batch struct {
	drafts []draft
	gas    kernel.Gas
	heads  map[kernel.Identity]kernel.Object // after the drafts, of each object that they read or changed
	ids    map[string]bool                   // their request IDs, whoever's
}

func newBacklog(w *writer) (*backlog, error) {
	stored, err := w.state.At(w.state.Index())
	return &backlog{writer: w, open: newBatch(), closed: newBatch(), stored: stored}, err
}

func newBatch() *batch {
	return &batch{heads: map[kernel.Identity]kernel.Object{}, ids: map[string]bool{}}
}

func (b *batch) reset() {
	for i := range b.drafts {
		b.drafts[i].vacate()
	}
	clear(b.drafts)
	clear(b.heads)
	clear(b.ids)
	b.drafts, b.gas = b.drafts[:0], 0
}

func (b *batch) page(id kernel.PageID) []byte {
	if len(b.drafts) == 0 {
		return nil
	}
	at := id.Index - b.drafts[0].change.Header.Index // An earlier index wraps around.
	if at >= kernel.Index(len(b.drafts)) || int(id.Number) >= len(b.drafts[at].change.Pages) {
		return nil
	}
	return b.drafts[at].change.Pages[id.Number].Bytes
}

func (b *backlog) add(d *draft) error {
	if len(b.open.drafts) >= batchDrafts || b.open.gas >= batchGas {
		if err := b.handOver(); err != nil {
			return err
		}
	}
	receipt, open := &d.change.Receipt, b.open
	for i := range receipt.Entries {
		entry := &receipt.Entries[i]
		head, err := b.Object(entry.Object)
		if err != nil {
			return err
		}
		open.heads[entry.Object] = head.Append(*entry)
	}
	open.drafts, open.gas = append(open.drafts, *d), open.gas+receipt.Gas
	if open.ids[d.change.Header.RequestID] = true; receipt.Gas > lateGas {
		return b.drain()
	}
	return nil
}

// handOver starts to store the open batch.
func (b *backlog) handOver() error {
	if err := b.retire(); err != nil {
		return err
	}
	b.open, b.closed = b.closed, b.open
	drafts := b.closed.drafts
	b.storing.Go(func() { b.err = b.store(drafts) })
	return nil
}

// retire waits until the closed batch is stored, and empties it.
func (b *backlog) retire() error {
	if b.storing.Wait(); b.err != nil {
		return b.err
	}
	b.closed.reset()
	b.stored, b.err = b.writer.state.At(b.writer.state.Index())
	return b.err
}

func (b *backlog) store(drafts []draft) error {
	for i := range drafts {
		if err := b.writer.store(&drafts[i]); err != nil {
			return err
		}
	}
	if len(drafts) > 0 {
		b.writer.applied.advance(drafts[len(drafts)-1].cursor.Applied.Index)
	}
	return nil
}

func (b *backlog) drain() error {
	if err := b.retire(); err != nil {
		return err
	}
	b.open, b.closed = b.closed, b.open
	b.err = b.store(b.closed.drafts)
	return b.retire()
}

func (b *backlog) pass(result Result) error {
	if err := b.drain(); err != nil {
		return err
	}
	return b.writer.pass(result)
}

func (b *backlog) advance(cursor store.Cursor) error {
	if drafts := b.open.drafts; len(drafts) > 0 {
		drafts[len(drafts)-1].cursor = cursor
		return nil
	}
	if err := b.drain(); err != nil {
		return err
	}
	return b.writer.advance(cursor)
}

func (b *backlog) before(kernel.Index) (kernel.Store, error) { return b, nil }

func (b *backlog) request(submitter, id string) (kernel.Index, error) {
	if b.open.ids[id] || b.closed.ids[id] {
		if err := b.drain(); err != nil {
			return 0, err
		}
	}
	return b.writer.request(submitter, id)
}

// Object implements [kernel.Store].
func (b *backlog) Object(id kernel.Identity) (head kernel.Object, err error) {
	head, ok := b.open.heads[id]
	if ok {
		return head, nil
	}
	if head, ok = b.closed.heads[id]; !ok {
		if head, err = b.stored.Object(id); err != nil {
			return kernel.Object{}, err
		}
	}
	b.open.heads[id] = head // It is about to be changed, as a rule.
	return head, nil
}

// Entry implements [kernel.Store].
func (b *backlog) Entry(id kernel.Identity, at kernel.Position) (kernel.Address, error) {
	head, err := b.stored.Object(id)
	if err == nil && at >= head.Length {
		err = b.drain()
	}
	if err != nil {
		return 0, err
	}
	return b.stored.Entry(id, at)
}

// Page implements [kernel.Store].
func (b *backlog) Page(id kernel.PageID) ([]byte, error) {
	for _, batch := range [...]*batch{b.open, b.closed} {
		if page := batch.page(id); page != nil {
			return page, nil
		}
	}
	return b.stored.Page(id)
}

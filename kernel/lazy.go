package kernel

import (
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Lazy is a value that is read from its store only as far as it is looked at. A small entry can
// refer to gigabytes of older cells, so every way of reading one takes a limit.
// The zero Lazy is the atom 0.
type Lazy struct {
	value graph.Value
	store Store
	views *[]view // of the running transaction; nil unless the value was given to a Tracer
}

// ErrTooLarge is the error for a value that has more cells than the caller would load.
var ErrTooLarge = errors.New("value too large to load")

// ReadEntry returns the entry that a store keeps at an address.
func ReadEntry(k Store, a Address) (caller Identity, message Lazy, err error) {
	p := Lazy{store: k}.pages()
	_, err = observe(k, func() {
		from, value := p.pair(a).Parts()
		var ok bool
		if caller, ok = identityOf(from); !ok {
			fail("cell %#x of index %d is not an entry: %w", a, a.Index(), ErrDamaged)
		}
		message = Lazy{value: value, store: k}
	})
	return caller, message, err
}

// observe is attempt for an observer, who may well drop the error. So the store hears of damage too.
func observe(k Store, f func()) (gas.Abort, error) {
	abort, err := attempt(f)
	if errors.Is(err, ErrDamaged) {
		reportDamage(k, err)
	}
	return abort, err
}

func reportDamage(k Store, err error) {
	switch k := k.(type) {
	case *extended:
		reportDamage(k.Store, err)
	case interface{ Damaged(error) }:
		k.Damaged(err)
	}
}

// pages reads for an observer, who pays no gas.
func (l Lazy) pages() *pages { return &pages{store: l.store, heap: graph.Free()} }

func (l Lazy) heap() *graph.Heap {
	p, h := l.pages(), graph.Free()
	h.Observer = true
	h.Fetch = func(lazy graph.Value) graph.Value { return p.open(lazy, l.views) }
	return h
}

// Hash returns the hash of an entry's message, with no read of the store.
//
// It panics on a value given to a [Tracer], where it would do work that the transaction has yet to
// pay for. Hash what [Lazy.Load] returns instead.
func (l Lazy) Hash() sexpr.Hash {
	if l.views != nil {
		panic("kernel: a traced value must be loaded before it is hashed")
	}
	return graph.Hash(l.value)
}

// Uint64 is [sexpr.Value.Uint64], with no read of the store.
func (l Lazy) Uint64() (n uint64, ok bool) { return l.value.Uint64() }

// Size returns the number of bytes in an atom, or 0 for a pair, with no read of the store.
func (l Lazy) Size() int {
	if !l.value.IsAtom() {
		return 0
	}
	return l.value.Size()
}

// Split returns the halves of the value, if it is a pair.
func (l Lazy) Split() (head, tail Lazy, ok bool, err error) {
	if l.value.IsAtom() {
		return head, tail, false, nil
	}
	head, tail = l, l
	_, err = observe(l.store, func() { head.value, tail.value = l.heap().Split(l.value) })
	return head, tail, err == nil, err
}

// Load returns the whole value, or [ErrTooLarge] if it has more than maxCells distinct cells.
// Sixteen bytes of a large atom count as a cell.
func (l Lazy) Load(maxCells int) (v sexpr.Value, err error) {
	h := l.heap()
	h.Left = gas.WriteCell.Times(max(maxCells, 0))
	abort, err := observe(l.store, func() { v = sexpr.Value(h.Export(l.value, &h.Scratch)) })
	if abort.Reason != Committed {
		return v, fmt.Errorf("%w: it has more than %d cells", ErrTooLarge, maxCells)
	}
	return v, err
}

// Text is [sexpr.Value.Text], reading only what it prints.
func (l Lazy) Text(limit int) (text string, whole bool, err error) {
	_, err = observe(l.store, func() { text, whole = graph.Text(l.value, limit, l.heap().Open) })
	return text, whole, err
}

// String is [sexpr.Value.String], or the store's error in angle brackets.
func (l Lazy) String() string {
	text, _, err := l.Text(sexpr.MaxText)
	if err != nil {
		return "<" + err.Error() + ">"
	}
	return text
}

package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// Most pairs that a program builds are operands and messages, which are garbage a moment later. Such
// a pair is loose: only the stack holds it, and the stack is bounded, so it has paid for its time
// and not for its memory. It pays for that when it is put in another pair, which may outlive it.
//
// Being loose is a mark on the value, not on its cell: each copy on the stack pays for itself.

// Pair builds [head, tail] for a built-in, paying for its memory at once.
func (h *Heap) Pair(head, tail Value) Value {
	h.Charge(gas.KeepPair)
	return h.LoosePair(head, tail).Settled()
}

// LoosePair builds [head, tail] for a program.
func (h *Heap) LoosePair(head, tail Value) Value {
	h.Charge(gas.NewPair)
	h.Built++
	return h.PaidPair(h.Keep(head), h.Keep(tail), 0)
}

// Keep pays for v to be put in a pair, and returns it settled.
func (h *Heap) Keep(v Value) Value {
	if v.isLoose() {
		h.Charge(gas.KeepPair)
		v.word &^= looseBit
	}
	return v
}

// PaidPair is [Heap.LoosePair] for a caller that has paid for the pair, and counted it so many
// pairs ago.
func (h *Heap) PaidPair(head, tail Value, ago uint64) Value {
	c := h.cells.One()
	c.head, c.tail = head.Settled(), tail.Settled()
	return Value{cell: c, word: looseBit | (h.Built-ago)&numberBits}
}

// deferred is the cell of every deferred closure.
var deferred cell

// Defer returns what stands on a stack for the closure of the value at a position of that stack.
// It is no value: only [Value.Deferred] may be asked of it.
func Defer(position int) Value { return Value{cell: &deferred, word: uint64(position)} }

// Deferred is the inverse of [Defer].
func (v Value) Deferred() (position int, ok bool) { return int(v.word), v.cell == &deferred }

func (v Value) isLoose() bool { return v.word&^numberBits == looseBit && v.cell != nil }

// Settled returns v without the mark of a loose pair.
func (v Value) Settled() Value {
	if v.isLoose() {
		v.word &^= looseBit
	}
	return v
}

// BytesAtom builds the atom whose big-endian bytes are b.
func (h *Heap) BytesAtom(b string) Value {
	v := BytesAtom(b)
	if v.cell != nil {
		h.Charge(gas.NewAtom + gas.AtomByte.Times(v.Size()))
	}
	return v
}

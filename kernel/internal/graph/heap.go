package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// A Heap builds, opens, compares and writes out values on behalf of one transaction, and charges
// its meter for each. Any method may abort the transaction.
type Heap struct {
	gas.Meter

	// Fetch returns the open form of a lazy value, charging for the read.
	Fetch func(lazy Value) Value

	// An Observer looks at values that are not its own, and has no gas to bound what it keeps.
	// It does not remember the views that it opens, since their owner must still pay to open each,
	// and it keeps no page alive.
	Observer bool

	reach
}

// Free returns a heap with no limit, for values that are not lazy.
func Free() *Heap { return &Heap{Meter: gas.Meter{Left: ^gas.Gas(0)}} }

// Open returns v in a form whose parts or bytes can be read.
func (h *Heap) Open(v Value) Value {
	if v.IsLazy() {
		v = h.fetch(v)
	}
	if !v.IsAtom() {
		h.use(v)
	}
	return v
}

// fetch opens each view once, so that it becomes one pair however often it is used.
func (h *Heap) fetch(lazy Value) Value {
	if opened := lazy.cell.head; opened.cell != nil {
		return opened
	}
	opened := h.Fetch(lazy)
	switch isView := lazy.kind() == kindView; {
	case isView && !h.Observer:
		opened = h.number(opened)
		lazy.cell.head = opened
	case !isView && h.Observer:
		opened.cell = &cell{head: h.far(opened.cell.head), tail: h.far(opened.cell.tail), bytes: opened.cell.bytes}
	}
	return opened
}

// far returns a far reference to v in place of a pointer into its page, and any other v as it is.
func (h *Heap) far(v Value) Value {
	if v.Address() == 0 || v.IsLazy() {
		return v
	}
	reference := Value{cell: new(cell), word: v.word | farBit}
	reference.cell.digest.Store(h.digest(v))
	return reference
}

// openView opens v only if it is a view. A far reference has a digest and an address as it is.
func (h *Heap) openView(v Value) Value {
	if v.cell != nil && v.kind() == kindView {
		return h.fetch(v)
	}
	return v
}

// Split returns the halves of v. An atom is a bad operand.
func (h *Heap) Split(v Value) (head, tail Value) {
	if v.IsAtom() {
		gas.Stop(gas.BadOperand)
	}
	if !h.IsRecent(v) {
		v = h.Open(v)
	}
	return v.Parts()
}

// Bytes returns the big-endian bytes of v. A pair is a bad operand.
func (h *Heap) Bytes(v Value) string {
	if !v.IsAtom() {
		gas.Stop(gas.BadOperand)
	}
	return h.Open(v).Bytes()
}

// Pair builds [head, tail].
func (h *Heap) Pair(head, tail Value) Value {
	h.Charge(gas.NewPair)
	return h.number(Pair(head, tail))
}

// BytesAtom builds the atom whose big-endian bytes are b.
func (h *Heap) BytesAtom(b string) Value {
	v := BytesAtom(b)
	if v.cell != nil {
		h.Charge(gas.NewAtom + gas.AtomByte.Times(v.Size()))
	}
	return v
}

// Equal is structural equality. It compares digests, so it reads no page and hashes no cell twice.
func (h *Heap) Equal(a, b Value) bool {
	if a.cell == nil || b.cell == nil {
		return a.cell == b.cell && a.word == b.word
	}
	return a.IsAtom() == b.IsAtom() && *h.digest(a) == *h.digest(b)
}

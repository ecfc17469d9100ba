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
	Scratch
}

// Free returns a heap with no limit, for values that are not lazy.
func Free() *Heap { return &Heap{Meter: gas.Meter{Left: gas.Unlimited}} }

// Reset makes the heap ready for another transaction, and ends the life of all that is in its scratch.
func (h *Heap) Reset() {
	h.Scratch.Reset()
	h.reach = reach{}
}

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
		lazy.cell.head = opened
	case !isView && h.Observer:
		opened.cell = &cell{head: h.far(opened.cell.head), tail: h.far(opened.cell.tail), extra: opened.cell.extra}
	}
	return opened
}

// far returns a far reference to v in place of a pointer into its page, and any other v as it is.
func (h *Heap) far(v Value) Value {
	if v.Address() == 0 || v.IsLazy() {
		return v
	}
	return Value{cell: new(hashedCell).hashed(h.digest(v).slice()), word: v.word | farBit}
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
	if v.cell == nil || !h.IsYoung(v) && !h.opensFreely(v) {
		v = h.openPair(v)
	}
	return v.Parts()
}

func (h *Heap) openPair(v Value) Value {
	if v.IsAtom() {
		gas.Stop(gas.BadOperand)
	}
	if v.IsLazy() {
		v = h.fetch(v)
	}
	h.use(v)
	return v
}

// Bytes returns the big-endian bytes of v. A pair is a bad operand.
func (h *Heap) Bytes(v Value) string {
	if !v.IsAtom() {
		gas.Stop(gas.BadOperand)
	}
	return h.Open(v).Bytes()
}

// Equal is structural equality. It compares digests, so it reads no page and hashes no cell twice.
func (h *Heap) Equal(a, b Value) bool {
	switch {
	case a.cell == nil || b.cell == nil:
		return a.cell == b.cell && a.word == b.word
	case a.cell == b.cell:
		return true
	case isShortAtom(a) || isShortAtom(b):
		return a.kind() == kindBig && b.kind() == kindBig && a.cell.extra.bytes == b.cell.extra.bytes
	case a.IsAtom() != b.IsAtom():
		return false
	}
	of := h.digest(a)
	if b.Address() != 0 && b.cell.digest.Load() == nil && differAtAGlance(a, b) {
		return false // b is hashed for nothing, so not hashing it changes no gas
	}
	return *of == *h.digest(b)
}

// differAtAGlance looks for small atoms that differ in a few open cells of a and b. It spares
// hashing an object's old state to learn that the new one is not the same.
func differAtAGlance(a, b Value) bool {
	pairs := [16][2]Value{{a, b}}
	for next, end := 0, 1; next < end; next++ {
		switch a, b := pairs[next][0], pairs[next][1]; {
		case a.cell == nil || b.cell == nil:
			if a.cell != b.cell || a.word != b.word {
				return true
			}
		case a.cell != b.cell && a.kind() == kindPair && b.kind() == kindPair && end+2 <= len(pairs):
			pairs[end], pairs[end+1] = [2]Value{a.cell.head, b.cell.head}, [2]Value{a.cell.tail, b.cell.tail}
			end += 2
		}
	}
	return false
}

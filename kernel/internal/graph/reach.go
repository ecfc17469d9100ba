package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// Opening a pair takes a nanosecond or two if it was used lately, and a hundred times that if it is
// one of very many that lie scattered in memory. No single price suits both, so a heap keeps a table
// of the pairs that it used last, and charges for opening any other.
//
// The table is part of the semantics and is no real cache: a pair's slot comes from the order in
// which pairs were built, or its place in the body or among its transaction's pages.
const (
	// However this many pairs are scattered, a processor can keep them, and their addresses, close.
	slots = 1 << 11

	// Most transactions open fewer pairs than this, and so never need the table.
	freeOpenings = 1 << 15
)

type reach struct {
	built    uint64
	openings uint64 // counted until there is a table
	recent   *[slots]*cell
}

// number gives a pair that was just built its slot.
func (r *reach) number(pair Value) Value {
	pair.word = r.built % slots
	if r.built++; r.recent != nil {
		r.recent[pair.word] = pair.cell
	}
	return pair
}

// IsRecent reports whether a pair is in the table. If so it is open, and [Heap.Open] would do
// nothing: the interpreter asks first, because this is inlined and that is not.
func (r *reach) IsRecent(pair Value) bool {
	return r.recent != nil && r.recent[pair.word%slots] == pair.cell
}

// use pays for opening a pair.
func (h *Heap) use(pair Value) {
	switch {
	case h.recent == nil:
		if h.openings++; h.openings == freeOpenings && !h.Observer {
			h.recent = new([slots]*cell)
		}
	case !h.IsRecent(pair):
		h.Charge(gas.Reach)
		h.recent[pair.word%slots] = pair.cell
	}
}

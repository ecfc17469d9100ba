package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// Opening a pair takes a nanosecond or two if it was used lately, and a hundred times that if it is
// one of very many that lie scattered in memory. No single price suits both. So a pair is free to
// open while it is young, a heap keeps a table of the older pairs that it opened last, and it
// charges for opening any other. Packed pairs are few, and have one price.
//
// The table is part of the semantics and is no real cache: a pair's slot comes from the order in
// which pairs were built, or its place in the body or among its transaction's pages.
const (
	// A pair is young until this many more have been built.
	Youth = 1 << 11

	// However this many pairs are scattered, a processor can keep them, and their addresses, close.
	slots = 1 << 11

	// Most transactions open fewer old pairs than this, and so never need the table.
	freeOpenings = 1 << 15
)

type reach struct {
	// Built counts the pairs that the transaction has built, and so numbers them.
	Built uint64

	openings uint64 // counted until there is a table
	recent   *[slots]*cell
}

// IsYoung reports whether a pair was built lately. If so it is open, and [Heap.Open] would do
// nothing: callers ask first, because this is inlined and that is not.
func (r *reach) IsYoung(pair Value) bool {
	return pair.word&^(numberBits|looseBit) == 0 && (r.Built-pair.word)&numberBits < Youth
}

// opensFreely is like IsYoung for a value that has a cell and is not young. If it is an open pair that
// costs nothing to open, this counts that opening.
func (r *reach) opensFreely(v Value) bool {
	if v.word&kindBits != 0 || v.word&^numberBits == packedBit || r.openings >= freeOpenings-1 {
		return false
	}
	r.openings++
	return true
}

// use pays for opening a pair.
func (h *Heap) use(pair Value) {
	switch {
	case h.IsYoung(pair) || h.Observer:
	case pair.IsPacked():
		h.Charge(gas.Hop)
	case h.recent == nil:
		if h.openings++; h.openings == freeOpenings {
			h.recent = new([slots]*cell)
		}
	case h.recent[pair.word%slots] != pair.cell:
		h.Charge(gas.Reach)
		h.recent[pair.word%slots] = pair.cell
	}
}

// Step returns the first element of a program, which must be a pair, and the rest.
func (h *Heap) Step(code Value) (first, rest Value) {
	if h.Charge(StepPrice(code)); !code.IsPacked() && !h.IsYoung(code) && !h.opensFreely(code) {
		code = h.Open(code)
	}
	return code.Parts()
}

// StepPrice is what [Heap.Step] charges besides opening.
func StepPrice(code Value) gas.Tick {
	if code.RunsOn() {
		return 0
	}
	return gas.Hop
}

// RunsOn reports whether a pair is packed, with its tail beside it. Such cells are read as fast as an
// array, and are how the binary form lays out a program that shares no tail.
func (v Value) RunsOn() bool {
	return v.IsPacked() && (v.cell.tail.word == v.word-1 || v.cell.tail.cell == nil)
}

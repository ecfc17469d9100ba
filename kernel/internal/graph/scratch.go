package graph

import "github.com/sendkernel/sendkernel/kernel/internal/frugal"

// Scratch is memory that serves one transaction after another, so that a small one leaves no garbage
// and stays in the processor's cache. The zero Scratch takes everything from the Go heap.
//
// Nothing that outlives a transaction points into its scratch, for two reasons:
//
//   - What transactions share (a body, a pack, a popular page) is hashed before it is shared, and
//     after that no cell of it is ever written to.
//   - A value leaves a transaction only as bytes, by a [Layout], or as a copy, by [Heap.Export].
type Scratch struct {
	cells   frugal.Slab[cell]
	digests frugal.Slab[Digest]
	atoms   frugal.Slab[atomCell]
	fars    frugal.Slab[hashedCell]
	bytes   frugal.Slab[byte]
	texts   *frugal.Strings // the bytes of atoms; they never change, so they outlast a reset
}

// An atomCell is a big atom, and a hashedCell a cell with its digest, in one piece of memory.
type (
	atomCell struct {
		cell
		rest extra
	}
	hashedCell struct {
		cell
		sum Digest
	}
)

// NewScratch returns room for so many cells, and for as much else as usually goes with them. It takes
// about 150 bytes for each.
func NewScratch(cells int) Scratch {
	return Scratch{
		cells: frugal.NewSlab[cell](cells), digests: frugal.NewSlab[Digest](cells / 2),
		atoms: frugal.NewSlab[atomCell](cells / 4), fars: frugal.NewSlab[hashedCell](cells / 4),
		bytes: frugal.NewSlab[byte](16 * cells), texts: new(frugal.Strings),
	}
}

// Reset ends the life of every value that was built or decoded in s.
func (s *Scratch) Reset() {
	s.cells.Reset()
	s.digests.Reset()
	s.atoms.Reset()
	s.fars.Reset()
	s.bytes.Reset()
}

// Far returns a value in s that equals the hashed v, which is a short atom or else stored at the address.
func (s *Scratch) Far(v Value, at Address) Value {
	if isShortAtom(v) {
		return s.atom(v)
	}
	c := s.fars.One()
	c.sum = *v.cell.digest.Load()
	c.digest.Store(&c.sum)
	return Value{cell: &c.cell, word: v.word&atomBit | farBit | uint64(at)}
}

// atom returns a copy in s of an open atom.
func (s *Scratch) atom(v Value) Value {
	if v.cell == nil {
		return v
	}
	return s.atoms.One().hold(v.cell.extra.bytes)
}

// noScratch is for values that may live for ever.
var noScratch Scratch

// hold makes c the atom of 2^64 or more whose big-endian bytes are b.
func (c *atomCell) hold(b string) Value {
	c.rest.bytes, c.extra = b, &c.rest
	return Value{cell: &c.cell, word: kindBig}
}

// hashed gives c a digest.
func (c *hashedCell) hashed(digest []byte) *cell {
	c.sum.set(digest)
	c.digest.Store(&c.sum)
	return &c.cell
}

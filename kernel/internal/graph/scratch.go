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

// NewScratch returns about 100 KiB, which is several times what a call of a few objects needs.
func NewScratch() Scratch {
	return Scratch{
		cells: frugal.NewSlab[cell](1024), digests: frugal.NewSlab[Digest](512),
		atoms: frugal.NewSlab[atomCell](128), fars: frugal.NewSlab[hashedCell](128),
	}
}

// Reset ends the life of every value that was built or decoded in s.
func (s *Scratch) Reset() {
	s.cells.Reset()
	s.digests.Reset()
	s.atoms.Reset()
	s.fars.Reset()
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

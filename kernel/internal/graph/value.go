// Package graph is the representation of s-expressions: immutable cells that share structure.
//
// Sixty pairs can spell a tree of 2^60 leaves, and a list can be a million pairs long. So every
// walk here visits a shared cell once or stops at a stated bound, and keeps its own stack.
//
// Inside a transaction a value may be lazy: a far reference to a cell on some page of K, or a view
// of a log. A [Heap] opens those and charges for it. A value that is exported is never lazy.
package graph

import (
	"encoding/binary"
	"math/big"
	"math/bits"
	"strings"
	"sync/atomic"
)

// A Value is an atom or a pair. The zero Value is the atom 0.
type Value struct {
	_    [0]func() // == would compare cells, not structure
	cell *cell     // nil for an atom below 2^64
	word uint64    // that atom; otherwise a kind, and under it an address, a number or a view's number
}

type cell struct {
	head, tail Value
	extra      *extra
	digest     atomic.Pointer[Digest] // filled in on first use, as goroutines may share a sexpr.Value
}

// An extra is what only some cells have.
type extra struct {
	bytes string // of a big atom, big-endian with no leading zero
	owner any    // of a packed pair
}

// The kinds of a value that has a cell, kept in the top bits of its word.
const (
	kindPair    = 0
	kindBig     = atomBit
	kindFarPair = farBit
	kindFarBig  = farBit | atomBit
	kindView    = viewBit

	atomBit  = 1 << 63
	farBit   = 1 << 62
	viewBit  = 1 << 61
	kindBits = atomBit | farBit | viewBit
)

// A pair that is not stored has marks and a number in place of an address, which is always higher.
const (
	looseBit   = 1 << (pageBits + cellBits - 1) // see build.go
	packedBit  = looseBit >> 1                  // see pack.go
	numberBits = packedBit - 1                  // its place in a binary form, or in order of building
)

// Atom returns the atom n.
func Atom(n uint64) Value { return Value{word: n} }

// BytesAtom returns the atom whose big-endian bytes are b.
func BytesAtom(b string) Value {
	b = strings.TrimLeft(b, "\x00")
	if len(b) <= 8 {
		var word [8]byte
		copy(word[8-len(b):], b)
		return Atom(binary.BigEndian.Uint64(word[:]))
	}
	return new(atomCell).hold(b)
}

// Pair returns the pair [head, tail].
func Pair(head, tail Value) Value { return Value{cell: &cell{head: head, tail: tail}} }

// Nest returns [first, [second, ... last]], in one piece of memory, for so many values before last.
func Nest(count int, nth func(int) Value, last Value) Value {
	cells := make([]cell, count)
	for i := count - 1; i >= 0; i-- {
		cells[i].head, cells[i].tail = nth(i), last
		last = Value{cell: &cells[i]}
	}
	return last
}

// IsAtom tells atoms from pairs, without opening a lazy value.
func (v Value) IsAtom() bool { return v.cell == nil || v.word&atomBit != 0 }

// IsLazy reports whether v must be opened before its parts or its bytes are read.
func (v Value) IsLazy() bool { return v.cell != nil && v.word&(farBit|viewBit) != 0 }

// Is reports whether v is the atom n.
func (v Value) Is(n uint64) bool { return v.cell == nil && v.word == n }

// Same reports whether v is the very cell that the pair w is.
func (v Value) Same(w Value) bool { return v.cell == w.cell }

// Uint64 returns v if it is an atom below 2^64. Such an atom is never lazy.
func (v Value) Uint64() (n uint64, ok bool) {
	if v.cell != nil {
		return 0, false
	}
	return v.word, true
}

// Words returns a and b if both are atoms below 2^64.
func Words(a, b Value) (x, y uint64, ok bool) { return a.word, b.word, a.cell == nil && b.cell == nil }

// Parts returns the two halves of v, which must be an open pair.
func (v Value) Parts() (head, tail Value) { return v.cell.head, v.cell.tail }

// Size returns the number of bytes in the atom v, without opening it.
func (v Value) Size() int {
	switch {
	case v.cell == nil:
		return (bits.Len64(v.word) + 7) / 8
	case v.kind() == kindFarBig:
		return v.cell.digest.Load().atomSize()
	}
	return len(v.cell.extra.bytes)
}

// Bytes returns v, which must be an open atom, big-endian with no leading zero.
func (v Value) Bytes() string {
	if v.cell != nil {
		return v.cell.extra.bytes
	}
	var word [8]byte
	binary.BigEndian.PutUint64(word[:], v.word)
	return string(word[8-v.Size():])
}

// Big returns v, which must be an open atom, as a new big.Int.
func (v Value) Big() *big.Int {
	if v.cell == nil {
		return new(big.Int).SetUint64(v.word)
	}
	return new(big.Int).SetBytes([]byte(v.cell.extra.bytes))
}

// Address returns where v is stored, or 0 if it is not a cell of K.
func (v Value) Address() Address {
	if v.cell == nil || v.kind() == kindView || v.word&^kindBits < 1<<(pageBits+cellBits) {
		return 0
	}
	return Address(v.word &^ kindBits)
}

// kind is meaningful only for a value that has a cell.
func (v Value) kind() uint64 { return v.word & kindBits }

// View returns a lazy pair: the entries of a log from some position on. What log the number stands
// for is known only to Fetch.
func (h *Heap) View(log int, from uint64) Value {
	c := h.cells.One()
	c.tail = Atom(from)
	return Value{cell: c, word: kindView | uint64(log)}
}

// View returns the arguments that made v, if v is a view.
func (v Value) View() (log int, from uint64, ok bool) {
	if v.cell == nil || v.kind() != kindView {
		return 0, 0, false
	}
	return int(v.word &^ kindBits), v.cell.tail.word, true
}

package graph

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

// The binary form of a value is a version, a count of cells as a uvarint, the cells, and one operand
// for the value itself. A page is a count and the cells. A cell is a pair, written as two operands,
// or a long atom. An operand is a short atom or a reference to an earlier cell.
const binaryVersion = 1

// Bytes below 0x80 are the atoms of the same number. The others introduce:
const (
	tagWord       = 0x80 // operand: an atom from 128 to 2^64-1, as a uvarint
	tagShortAtom  = 0x81 // operand: a length from 9 to 32, and that many bytes
	tagPair       = 0x82 // digests only
	tagHashedPair = 0x83 // digests only
	tagHashedAtom = 0x84 // digests only
	tagPrevious   = 0x85 // operand: the cell just before
	tagEarlier    = 0x86 // operand: how many cells back, 2 or more, as a uvarint
	tagLongAtom   = 0x87 // cell: a length over 32 as a uvarint, and that many bytes
	tagFar        = 0x88 // operand, pages only: how many indexes back, page, cell, digest's length, digest
	tagRepeat     = 0x89 // operand, pages only: which of the page's repeats, from 0
)

// maxShortAtom is the size in bytes up to which an atom is spelled out wherever it is used.
const maxShortAtom = 32

func isShortAtom(v Value) bool {
	return v.cell == nil || v.kind() == kindBig && len(v.cell.extra.bytes) <= maxShortAtom
}

// repeats are the first atoms of 9 to 32 bytes that a page spells out. It names them again in two
// bytes, since a transaction mentions the same few identities many times. No price depends on that.
type repeats struct {
	atoms [16]Value
	count int
}

func (r *repeats) note(short Value) Value {
	if r.count < len(r.atoms) {
		r.atoms[r.count] = short
		r.count++
	}
	return short
}

func (r *repeats) find(short Value) int {
	return slices.IndexFunc(r.atoms[:r.count], func(v Value) bool { return v.cell.extra.bytes == short.cell.extra.bytes })
}

func appendAtom(b []byte, short Value) []byte {
	if short.cell == nil {
		return appendWord(b, short.word)
	}
	bytes := short.cell.extra.bytes
	return append(append(b, tagShortAtom, byte(len(bytes))), bytes...)
}

func appendWord(b []byte, n uint64) []byte {
	if n >= tagWord {
		b = append(b, tagWord)
	}
	return binary.AppendUvarint(b, n)
}

func appendLongAtom(b []byte, long Value) []byte {
	return append(binary.AppendUvarint(append(b, tagLongAtom), uint64(long.Size())), long.Bytes()...)
}

func appendEarlier(b []byte, back uint64) []byte {
	if back == 1 {
		return append(b, tagPrevious)
	}
	return binary.AppendUvarint(append(b, tagEarlier), back)
}

// Append appends the binary form of v, which has no lazy part.
// Cells that are shared in v are shared in the encoding.
func Append(b []byte, v Value) []byte {
	if isShortAtom(v) {
		return appendAtom(append(b, binaryVersion, 0), v)
	}
	if !v.IsAtom() && isShortAtom(v.cell.head) && isShortAtom(v.cell.tail) { // as most results are
		b = append(slices.Grow(b, 8), binaryVersion, 1)
		return appendEarlier(appendAtom(appendAtom(b, v.cell.head), v.cell.tail), 1)
	}
	e, _ := encoders.Get().(*encoder)
	defer e.release()
	e.unlimited.Left, e.cells = gas.Unlimited, e.room[:0]
	e.start(&e.unlimited, e)
	root := e.from(v)
	b = binary.AppendUvarint(append(slices.Grow(b, len(e.cells)+8), binaryVersion), uint64(e.count))
	return e.appendOperand(append(b, e.cells...), v, root)
}

// An encoder writes every cell of a value, and numbers them from 1.
type encoder struct {
	walk
	unlimited Heap
	cells     []byte
	count     place
	room      [512]byte // enough for the cells of most transactions
}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

func (e *encoder) release() {
	e.finish()
	e.cells, e.count = nil, 0
	encoders.Put(e)
}

func (e *encoder) prepare(v Value) (Value, place) { return v, 0 }

func (e *encoder) write(v Value, head, tail place) place {
	if v.IsAtom() {
		e.cells = appendLongAtom(e.cells, v)
	} else {
		e.cells = e.appendOperand(e.appendOperand(e.cells, v.cell.head, head), v.cell.tail, tail)
	}
	e.count++
	return e.count
}

func (e *encoder) appendOperand(b []byte, v Value, at place) []byte {
	if at == asItIs {
		return appendAtom(b, v)
	}
	return appendEarlier(b, uint64(e.count+1-at))
}

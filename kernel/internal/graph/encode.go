package graph

import (
	"encoding/binary"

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
)

// maxShortAtom is the size in bytes up to which an atom is spelled out wherever it is used.
const maxShortAtom = 32

func isShortAtom(v Value) bool {
	return v.cell == nil || v.kind() == kindBig && len(*v.cell.bytes) <= maxShortAtom
}

func appendAtom(b []byte, short Value) []byte {
	switch {
	case short.cell != nil:
		return append(append(b, tagShortAtom, byte(short.Size())), short.Bytes()...)
	case short.word >= tagWord:
		return binary.AppendUvarint(append(b, tagWord), short.word)
	}
	return append(b, byte(short.word))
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

// Encode returns the binary form of v. Cells that are shared in v are shared in the encoding.
func (h *Heap) Encode(v Value) []byte {
	e := encoder{heap: h}
	w := walk{heap: h, sink: &e}
	root := w.from(v)
	b := make([]byte, 0, len(e.cells)+16)
	b = binary.AppendUvarint(append(b, binaryVersion), e.count)
	return e.appendOperand(append(b, e.cells...), root)
}

// An encoder writes every cell of a value, and numbers them from 1.
type encoder struct {
	heap  *Heap
	cells []byte
	count uint64
}

func (e *encoder) prepare(v Value) (Value, uint64) { return e.heap.Open(v), 0 }

func (e *encoder) write(v Value, head, tail operand) uint64 {
	if v.IsAtom() {
		e.cells = appendLongAtom(e.cells, v)
	} else {
		e.cells = e.appendOperand(e.appendOperand(e.cells, head), tail)
	}
	e.count++
	return e.count
}

func (e *encoder) appendOperand(b []byte, o operand) []byte {
	if o.place == 0 {
		return appendAtom(b, o.value)
	}
	return appendEarlier(b, e.count+1-o.place)
}

// An operand is a value that can be referred to: a short atom, or a cell that has a place.
type operand struct {
	value Value
	place uint64
}

// A sink gives cells their places, which are never 0.
type sink interface {
	// prepare returns v open, or else with the place that it already has.
	prepare(v Value) (Value, uint64)
	// write places a long atom, or a pair with the given parts.
	write(v Value, head, tail operand) uint64
}

// A walk hands each distinct cell to a sink once, head before tail before the pair itself.
type walk struct {
	heap   *Heap
	sink   sink
	places map[*cell]uint64
	path   []unfinished
}

// An unfinished pair is waiting for its head to be placed, or after that for its tail.
type unfinished struct {
	pair    Value
	head    operand
	hasHead bool
}

func (w *walk) from(v Value) operand {
	for {
		done, ok := w.visit(v)
		if !ok {
			w.path = append(w.path, unfinished{pair: done.value})
			v = done.value.cell.head
			continue
		}
		for len(w.path) > 0 && w.path[len(w.path)-1].hasHead {
			top := w.path[len(w.path)-1]
			w.path = w.path[:len(w.path)-1]
			done = w.place(top.pair, top.head, done)
		}
		if len(w.path) == 0 {
			return done
		}
		top := &w.path[len(w.path)-1]
		top.head, top.hasHead = done, true
		v = top.pair.cell.tail
	}
}

// visit charges for v and returns it as an operand, unless it is a pair whose parts must come first.
func (w *walk) visit(v Value) (o operand, done bool) {
	if v.cell == nil {
		return operand{value: v}, true
	}
	if isShortAtom(v) {
		w.heap.Charge(gas.WriteByte.Times(v.Size()))
		return operand{value: v}, true
	}
	v, place := w.sink.prepare(v)
	if place == 0 {
		place = w.places[v.cell]
	}
	if place != 0 {
		return operand{v, place}, true
	}
	w.heap.Charge(gas.WriteCell)
	if !v.IsAtom() {
		return operand{value: v}, false
	}
	w.heap.Charge(gas.WriteByte.Times(v.Size()))
	return w.place(v, operand{}, operand{}), true
}

func (w *walk) place(v Value, head, tail operand) operand {
	if w.places == nil {
		w.places = make(map[*cell]uint64)
	}
	place := w.sink.write(v, head, tail)
	w.places[v.cell] = place
	return operand{v, place}
}

package graph

import (
	"encoding/binary"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

const (
	// An atom of more than ownPage bytes has a page to itself, so that its neighbours stay cheap to read.
	ownPage = 256

	// A stored pair whose digest has up to copyDigest bytes is copied when it is stored again:
	// that is shorter than a far reference, and saves every later reader a page.
	copyDigest = 32

	// So is one that has up to copyPairs pairs, all on its open page. An object with a few fields then
	// has its whole state on the page of its latest checkpoint.
	copyPairs = 24
)

// A Layout lays one transaction's new cells out in pages. Older cells are referred to, not copied,
// so changing one leaf of a large tree stores only the path to it.
//
// The layout is part of the semantics, because reading K is priced by the page.
type Layout struct {
	walk
	index Index
	pages []Page
	cells []byte // of the page being filled
	count int
	atoms repeats
	tail  place     // of the last pair written
	room  [512]byte // enough for the cells of most transactions
}

// Start begins the pages of the transaction with the given index. The layout must be zero.
func (l *Layout) Start(h *Heap, index Index) {
	l.heap, l.sink, l.index, l.cells = h, l, index, l.room[:0]
}

// Store places a pair that this transaction built, with every new cell under it. It also returns
// where the pair's tail is, unless that is a short atom.
func (l *Layout) Store(pair Value) (at, tail Address) {
	at = Address(l.from(pair))
	return at, Address(l.tail)
}

// A Reference is room for a value that outlives its transaction's [Scratch].
type Reference struct{ room hashedCell }

// To returns a value equal to the hashed v, which is a short atom or else stored at the address.
func (r *Reference) To(v Value, at Address) Value {
	switch {
	case v.cell == nil:
		return v
	case isShortAtom(v):
		return BytesAtom(v.Bytes())
	}
	return Value{cell: r.room.hashed(v.cell.digest.Load().slice()), word: v.word&atomBit | farBit | uint64(at)}
}

// Pages ends the layout and returns its pages, in order.
func (l *Layout) Pages() []Page {
	l.endPage()
	return l.pages
}

func (l *Layout) prepare(v Value) (Value, place) {
	if v = l.heap.openView(v); v.kind() == kindFarPair && l.heap.digest(v).size <= copyDigest {
		d := decoder{data: l.heap.digest(v).slice(), scratch: &l.heap.Scratch}
		v = d.spelled()
	}
	if v.kind() == kindPair && (v.Address() == 0 || roomLeft(v, copyPairs) >= 0 || l.heap.digest(v).size <= copyDigest) {
		return v, 0
	}
	return v, place(v.Address())
}

// roomLeft takes from room the pairs of v, counted as a tree. The result is negative if they are too
// many, or if v has a far reference or a long atom.
func roomLeft(v Value, room int) int {
	switch {
	case isShortAtom(v):
		return room
	case room <= 0 || v.kind() != kindPair:
		return -1
	}
	return roomLeft(v.cell.tail, roomLeft(v.cell.head, room-1))
}

func (l *Layout) write(v Value, head, tail place) place {
	alone := v.IsAtom() && v.Size() > ownPage
	if alone {
		l.endPage()
	}
	if l.count == 0 {
		l.startPage()
	}
	address := l.page().base() + Address(l.count)
	if v.IsAtom() {
		l.cells = appendLongAtom(l.cells, v)
	} else {
		l.appendOperand(v.cell.head, head, address)
		l.appendOperand(v.cell.tail, tail, address)
		l.tail = tail
	}
	if l.count++; alone || l.count == pageCells {
		l.endPage()
	}
	return place(address)
}

func (l *Layout) appendOperand(v Value, at place, from Address) {
	switch to := Address(at); {
	case at == asItIs:
		if n := l.atoms.find(v); n >= 0 {
			l.cells = append(l.cells, tagRepeat, byte(n))
		} else {
			l.cells = appendAtom(l.cells, l.atoms.note(v))
		}
	case to.Page() == from.Page():
		l.cells = appendEarlier(l.cells, uint64(from-to))
	default:
		l.heap.Charge(gas.WriteFar)
		sum := l.heap.digest(v)
		l.cells = binary.AppendUvarint(append(l.cells, tagFar), uint64(l.index-to.Index()))
		l.cells = binary.AppendUvarint(l.cells, uint64(to.Page().Number))
		l.cells = append(append(l.cells, byte(to%pageCells), sum.size), sum.slice()...)
	}
}

func (l *Layout) page() PageID { return PageID{l.index, uint32(len(l.pages))} }

func (l *Layout) startPage() {
	if len(l.pages) == maxPages {
		l.heap.Charge(gas.Unlimited)
	}
	l.heap.Charge(gas.WritePage)
}

func (l *Layout) endPage() {
	if l.count == 0 {
		return
	}
	data := binary.AppendUvarint(make([]byte, 0, 2+len(l.cells)), uint64(l.count))
	l.pages = append(l.pages, Page{l.page(), append(data, l.cells...)})
	l.cells, l.count, l.atoms.count = l.cells[:0], 0, 0
}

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
	to    *Scratch
	cells []byte // of the page being filled
	count int
	atoms repeats
	tail  place     // of the last pair written
	room  [512]byte // enough for the cells of most transactions
}

// Start begins the pages of the transaction with the given index. They will be appended to pages,
// with their bytes in a scratch. The layout must be zero or reset.
func (l *Layout) Start(h *Heap, index Index, pages []Page, to *Scratch) {
	l.start(h, l)
	l.index, l.pages, l.to, l.cells = index, pages, to, l.room[:0]
}

// Reset lets go of all that the layout has met, whether or not it was ended.
func (l *Layout) Reset() {
	if l.heap != nil {
		l.finish()
		l.pages, l.to, l.cells, l.count, l.atoms = nil, nil, nil, 0, repeats{}
	}
}

// Store places a pair that this transaction built, with every new cell under it. It also returns
// where the pair's tail is, unless that is a short atom.
func (l *Layout) Store(pair Value) (at, tail Address) {
	at = Address(l.from(pair))
	return at, Address(l.tail)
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
	case v.cell == nil:
		l.cells = appendWord(l.cells, v.word)
	case at == asItIs:
		if n := l.atoms.find(v); n >= 0 {
			l.cells = append(l.cells, tagRepeat, byte(n))
		} else {
			l.cells = appendAtom(l.cells, l.atoms.note(v))
		}
	case to/pageCells == from/pageCells:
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
	data := binary.AppendUvarint(l.to.bytes.Many(2 + len(l.cells))[:0], uint64(l.count))
	l.pages = append(l.pages, Page{l.page(), append(data, l.cells...)})
	l.cells, l.count, l.atoms.count = l.cells[:0], 0, 0
}

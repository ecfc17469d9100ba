package kernel

import (
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/internal/frugal"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// pages reads cells from a store. It charges for a page the first time and keeps it from then on,
// so that gas depends on which pages a transaction touches and not on what the store has cached.
type pages struct {
	store   Store
	heap    *graph.Heap
	reader  Index // the running transaction, or 0 for an observer
	touched frugal.Map[PageID, graph.OpenPage]
}

// popular is the process's cache of pages. It goes by content and changes no receipt.
var popular graph.Popular

// observedPages is how many pages an observer keeps, as no gas bounds how many it reads.
const observedPages = 64

// cell returns the cell at an address. If that is known to be an atom, size is its size.
func (p *pages) cell(a Address, size int) graph.Value {
	p.heap.Charge(gas.Follow)
	page, ok := p.touched.Get(a.Page())
	if !ok {
		page = p.touch(a.Page(), size)
	}
	v := must(page.Cell(a))
	if v.IsAtom() != (size > 0) || v.IsAtom() && v.Size() != size {
		fail("cell %#x of index %d is not what refers to it says: %w", a, a.Index(), ErrDamaged)
	}
	return v
}

func (p *pages) touch(id PageID, atomSize int) graph.OpenPage {
	if p.reader != 0 && id.Index >= p.reader {
		fail("%w: it has index %d, and the store already holds index %d", ErrMalformed, p.reader, id.Index)
	}
	p.heap.Charge(gas.ReadPage)
	p.heap.Require(gas.ReadByte.Times(atomSize)) // only a page of one atom can be large
	page := must(popular.Open(Page{ID: id, Bytes: must(p.store.Page(id))}, &p.heap.Scratch))
	p.heap.Charge(page.Price)
	if p.reader == 0 && p.touched.Len() == observedPages {
		p.touched = frugal.Map[PageID, graph.OpenPage]{}
	}
	p.touched.Put(id, page)
	return page
}

func (p *pages) pair(a Address) graph.Value { return p.cell(a, 0) }

func (p *pages) follow(far graph.Value) graph.Value {
	if far.IsAtom() {
		return p.cell(far.Address(), far.Size())
	}
	return p.pair(far.Address())
}

// ErrDamaged is the error for a page that does not decode, or that contradicts a reference to it.
var ErrDamaged = graph.ErrDamaged

// must ends the transaction, with no outcome, if the store has failed.
func must[T any](v T, err error) T {
	if err != nil {
		panic(storeFailure{err})
	}
	return v
}

// fail ends the transaction, with no outcome, because of what the store has answered.
func fail(format string, args ...any) { panic(storeFailure{fmt.Errorf(format, args...)}) }

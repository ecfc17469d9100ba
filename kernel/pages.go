package kernel

import (
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// pages reads cells from a store. It charges for a page the first time and keeps it from then on,
// so that gas depends on which pages a transaction touches and not on what the store has cached.
type pages struct {
	store   Store
	meter   *gas.Meter
	reader  Index            // the running transaction, or 0 for an observer
	touched map[PageID]*Page // never ranged over
}

// observedPages is how many pages an observer keeps, as no gas bounds how many it reads.
const observedPages = 64

// cell returns the cell at an address. If that is known to be an atom, size is its size.
func (p *pages) cell(a Address, size int) graph.Value {
	p.meter.Charge(gas.Follow)
	page := p.touched[a.Page()]
	if page == nil {
		page = p.touch(a.Page(), size)
	}
	v := must(graph.CellAt(page, a))
	if v.IsAtom() != (size > 0) || v.IsAtom() && v.Size() != size {
		fail("cell %#x of index %d is not what refers to it says: %w", a, a.Index(), ErrDamaged)
	}
	return v
}

func (p *pages) touch(id PageID, atomSize int) *Page {
	if p.reader != 0 && id.Index >= p.reader {
		fail("%w: it has index %d, and the store already holds index %d", ErrMalformed, p.reader, id.Index)
	}
	p.meter.Charge(gas.ReadPage)
	p.meter.Require(gas.ReadByte.Times(atomSize)) // only a page of one atom can be large
	page := must(p.store.Page(id))
	p.meter.Charge(graph.Price(page))
	if p.touched == nil || p.reader == 0 && len(p.touched) == observedPages {
		p.touched = make(map[PageID]*Page)
	}
	p.touched[id] = page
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

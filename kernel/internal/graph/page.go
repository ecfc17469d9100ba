package graph

import (
	"errors"
	"fmt"
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

// ErrDamaged is the error for a page that does not decode, or lacks a cell that is referred to.
var ErrDamaged = errors.New("damaged page")

// An Index is a transaction's place in T, from 1.
type Index uint64

// An Address names a cell of K: the transaction that stored it, a page, and a place on that page.
// No cell has the address 0.
type Address uint64

// How an address divides its 61 bits.
const (
	cellBits  = 7
	pageBits  = 16
	indexBits = 38

	pageCells = 1 << cellBits
	maxPages  = 1 << pageBits // of one transaction; more than the maximum gas pays for

	// MaxIndex is the last index that can store cells: 87 years at 100,000 transactions a second.
	MaxIndex Index = 1<<indexBits - 1
)

// Index returns the transaction that stored the cell.
func (a Address) Index() Index { return Index(a >> (pageBits + cellBits)) }

// Page returns the page that holds the cell.
func (a Address) Page() PageID { return PageID{a.Index(), uint32(a>>cellBits) % maxPages} }

// A PageID names a page: the transaction that wrote it, and its number among those, from 0.
type PageID struct {
	Index  Index
	Number uint32
}

func (id PageID) base() Address {
	return Address(id.Index)<<(pageBits+cellBits) | Address(id.Number)<<cellBits
}

// A Page holds up to 128 cells that one transaction stored, and is the unit in which K is read.
// It refers to other pages by address, never by pointer, so a cache that drops it frees it.
// A Page is immutable, and goroutines may share it.
type Page struct {
	id   PageID
	data []byte

	decode sync.Once // a page that was just laid out may never be read
	cells  []cell
	price  gas.Tick
	err    error
}

// DecodePage is the inverse of [Page.Bytes]. The page keeps data.
func DecodePage(id PageID, data []byte) (*Page, error) {
	if id.Index == 0 || id.Index > MaxIndex || id.Number >= maxPages {
		return nil, fmt.Errorf("%w: there can be no page %d of index %d", ErrDamaged, id.Number, id.Index)
	}
	p := &Page{id: id, data: data}
	if p.decode.Do(p.load); p.err != nil {
		return nil, p.err
	}
	return p, nil
}

// ID returns the page's name.
func (p *Page) ID() PageID { return p.id }

// Bytes returns the page as it is stored. The caller must not change it.
func (p *Page) Bytes() []byte { return p.data }

// Footprint bounds the bytes of memory that the page holds once it is read and hashed.
func (p *Page) Footprint() int {
	const header, bytesPerGas = 128, 2
	return header + len(p.data) + bytesPerGas*int(Price(p).Gas())
}

func (p *Page) load() {
	d := decoder{data: p.data, base: p.id.base()}
	d.readCells(1, pageCells)
	if err := d.finish(); err != nil {
		p.err = fmt.Errorf("%w: page %d of index %d: %w", ErrDamaged, p.id.Number, p.id.Index, err)
		return
	}
	p.cells = d.cells
	for i := range p.cells {
		p.price += gas.ReadNode
		if c := &p.cells[i]; c.extra != nil {
			p.price += gas.ReadByte.Times(len(c.extra.bytes))
		} else {
			p.price += operandPrice(c.head) + operandPrice(c.tail)
		}
	}
}

func operandPrice(v Value) gas.Tick {
	switch {
	case v.IsLazy():
		return gas.ReadNode
	case v.cell != nil && isShortAtom(v):
		return gas.ReadNode + gas.ReadByte.Times(v.Size())
	}
	return 0
}

// Price returns the gas for what is on p. It is a function so that Page's public alias lacks it.
func Price(p *Page) gas.Tick {
	p.decode.Do(p.load)
	return p.price
}

// CellAt returns the cell of p that has the given address.
func CellAt(p *Page, a Address) (Value, error) {
	if p.decode.Do(p.load); p.err != nil {
		return Value{}, p.err
	}
	i := int(a % pageCells)
	if a.Page() != p.id || i >= len(p.cells) {
		return Value{}, fmt.Errorf("%w: page %d of index %d has no cell %#x", ErrDamaged, p.id.Number, p.id.Index, a)
	}
	return p.cells[i].value(uint64(a)), nil
}

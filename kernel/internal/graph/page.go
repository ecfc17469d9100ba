package graph

import (
	"errors"
	"fmt"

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
// It refers to other pages by address.
type Page struct {
	ID    PageID
	Bytes []byte
}

// An OpenPage is a decoded page. It keeps no reference to the page's bytes.
type OpenPage struct {
	base  Address
	cells []cell
	// Price is the gas for what is on the page.
	Price gas.Tick
}

func (p Page) open(s *Scratch) (OpenPage, error) {
	if p.ID.Index == 0 || p.ID.Index > MaxIndex || p.ID.Number >= maxPages {
		return OpenPage{}, fmt.Errorf("%w: there can be no page %d of index %d", ErrDamaged, p.ID.Number, p.ID.Index)
	}
	d := decoder{data: p.Bytes, scratch: s, base: p.ID.base()}
	d.readCells(1, pageCells)
	if err := d.finish(); err != nil {
		return OpenPage{}, fmt.Errorf("%w: page %d of index %d: %w", ErrDamaged, p.ID.Number, p.ID.Index, err)
	}
	return OpenPage{d.base, d.cells, gas.ReadNode.Times(len(d.cells)+d.nodes) + gas.ReadByte.Times(d.atomSizes)}, nil
}

// Cell returns the cell that has the given address.
func (p OpenPage) Cell(a Address) (Value, error) {
	if a-p.base >= Address(len(p.cells)) {
		return Value{}, fmt.Errorf("%w: page %d of index %d has no cell %#x", ErrDamaged, p.base.Page().Number, p.base.Index(), a)
	}
	return p.cells[a-p.base].value(uint64(a)), nil
}

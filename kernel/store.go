package kernel

import "github.com/sendkernel/sendkernel/kernel/internal/graph"

// A Store holds K (section 3.2). To commit a transaction, it keeps the pages of its [Delta], and
// for each of its receipt's entries in turn keeps the address and calls [Object.Append].
//
// An error from a Store must mean that it could not answer: the kernel passes it on and gives the
// transaction no outcome. Nothing a Store does, caching included, changes a receipt.
//
// A Store that also has the method Damaged(error) is told of an [ErrDamaged] that [ReadEntry] or a
// [Lazy] meets in its pages.
type Store interface {
	// Object returns the summary of a log, which is the zero Object if there is none.
	Object(Identity) (Object, error)
	// Entry returns the address of an entry. The position is below the log's length.
	Entry(Identity, Position) (Address, error)
	// Page returns the bytes of a page of an earlier Delta, which nobody may change afterwards.
	Page(PageID) ([]byte, error)
}

// A Position is an entry's place in its object's log. The birth record has position 0.
type Position uint64

// An Object summarises one log, so that a send to it costs the same however long the log is.
type Object struct {
	Length       Position
	Creator      Identity // the caller of the first entry
	Birth        Address  // the first entry
	Program      Address  // its message, or 0 if that is an atom; it spares a send the birth record's page
	Checkpoint   Address  // the latest checkpoint, or 0
	CheckpointAt Position
}

// Append returns the summary of the log once it has the next entry.
func (o Object) Append(e Entry) Object {
	if o.Length == 0 {
		o.Creator, o.Birth, o.Program = e.Caller, e.Address, e.Program
	}
	if e.Checkpoint {
		o.Checkpoint, o.CheckpointAt = e.Address, o.Length
	}
	o.Length++
	return o
}

// A Delta holds the cells that a transaction adds to K.
type Delta struct{ Pages []Page }

// A Page is a group of up to 128 cells that one transaction stored. Its fields are ID, and Bytes,
// which only the kernel need understand.
type Page = graph.Page

// A PageID names a page by the Index of its transaction and its Number there, from 0.
type PageID = graph.PageID

// An Address names a cell of K, and is never 0. Its methods Index and Page tell where the cell is.
type Address = graph.Address

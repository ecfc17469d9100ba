package kernel

import (
	"errors"

	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Room is memory for one transaction's body, receipt and delta, which can then serve another. A small
// transaction that is decoded and executed in a room allocates nothing. What a room has returned may be
// used, by any goroutine, until it is reset.
//
// The zero Room has no memory of its own, and takes what it needs from the Go heap.
type Room struct {
	scratch graph.Scratch
	entries []Entry
	after   extended
	used    bool
}

// NewRoom returns a room of about 6 KiB, which is enough for a call of a few objects.
func NewRoom() *Room {
	const cells, entries = 32, 8
	return &Room{scratch: graph.NewScratch(cells), entries: make([]Entry, 0, entries)}
}

// Reset ends the life of all that r has returned.
func (r *Room) Reset() {
	r.scratch.Reset()
	r.entries, r.after, r.used = emptied(r.entries, fewKept), extended{pages: emptied(r.after.pages, fewKept)}, false
}

// Execute is [Execute] in a room. It fails if it was called before and the room was not reset.
func (r *Room) Execute(k Store, tx Transaction) (Receipt, Delta, error) {
	if r.used {
		return Receipt{}, Delta{}, errors.New("the room holds another transaction: reset it first")
	}
	r.used = true
	return r.trace(k, tx, nil)
}

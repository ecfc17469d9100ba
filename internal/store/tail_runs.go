package store

import (
	"hash/maphash"
	"slices"

	"github.com/sendkernel/sendkernel/kernel"
)

// tailRuns are the entries of a tail. A log is cut at every multiple of maxRunEntries, so the run
// that holds a position is found at once however busy its object is.
type tailRuns struct {
	runs    []tailRun // in the order that they began
	slots   []tailSlot
	byPlace finder
}

type tailRun struct {
	object kernel.Identity
	// base is the head before the run. Before a birth record it has that one's Program and Creator.
	base        kernel.Object
	last, count uint32 // of its slots
}

type tailSlot struct {
	address    kernel.Address
	previous   uint32 // in its run
	checkpoint bool
}

// A runPlace names the positions of one log that can share a run.
type runPlace struct {
	object kernel.Identity
	number kernel.Position
}

func placeOf(object kernel.Identity, at kernel.Position) runPlace {
	return runPlace{object, at / maxRunEntries}
}

func (t *tailRuns) bytes() int {
	const runBytes, slotBytes = 80, 16
	return len(t.runs)*(runBytes+finderItemBytes) + len(t.slots)*slotBytes
}

// find returns a run, which is valid until the next add, or nil.
func (t *tailRuns) find(place runPlace) *tailRun {
	n, ok := t.byPlace.find(maphash.Comparable(seed, place), func(n int) bool {
		return placeOf(t.runs[n].object, t.runs[n].base.Length) == place
	})
	if !ok {
		return nil
	}
	return &t.runs[n]
}

// begin begins a run for an entry of the log that has a given head, and returns its number.
func (t *tailRuns) begin(before *kernel.Object, e *kernel.Entry) uint32 {
	t.byPlace.add(maphash.Comparable(seed, placeOf(e.Object, e.Position)), len(t.runs))
	r := tailRun{object: e.Object, base: *before}
	if e.Position == 0 {
		r.base.Program, r.base.Creator = e.Program, e.Caller
	}
	t.runs = append(t.runs, r)
	return uint32(len(t.runs) - 1)
}

// add adds an entry to a run.
func (t *tailRuns) add(run uint32, e *kernel.Entry) {
	r := &t.runs[run]
	t.slots = append(t.slots, tailSlot{e.Address, r.last, e.Checkpoint})
	r.last, r.count = uint32(len(t.slots)-1), r.count+1
}

// unpack returns a copy of a run, whose slots overwrite a buffer.
func (t *tailRuns) unpack(packed *tailRun, buffer []slot) run {
	r := run{packed.base, slices.Grow(buffer[:0], int(packed.count))[:packed.count]}
	for i, n := len(r.slots)-1, packed.last; i >= 0; i, n = i-1, t.slots[n].previous {
		r.slots[i] = slot{address: t.slots[n].address, checkpoint: t.slots[n].checkpoint}
	}
	if r.base.Length == 0 {
		r.slots[0].program, r.slots[0].creator, r.base = r.base.Program, r.base.Creator, kernel.Object{}
	}
	return r
}

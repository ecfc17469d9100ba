package store

import (
	"hash/maphash"
	"slices"

	"github.com/sendkernel/sendkernel/kernel"
)

// tailRuns are the entries of a tail. A log is cut at every multiple of maxRunEntries, so the run
// that holds a position is found at once however busy its object is.
type tailRuns struct {
	runs    list[tailRun] // in the order that they began
	slots   list[tailSlot]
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
	return t.runs.len()*(runBytes+finderItemBytes) + t.slots.len()*slotBytes
}

// find returns a run, or nil.
func (t *tailRuns) find(place runPlace) *tailRun {
	n, ok := t.byPlace.find(maphash.Comparable(seed, place), func(n int) bool {
		r := t.runs.at(n)
		return placeOf(r.object, r.base.Length) == place
	})
	if !ok {
		return nil
	}
	return t.runs.at(n)
}

// begin begins a run for an entry of the log that has a given head, and returns its number.
func (t *tailRuns) begin(before *kernel.Object, e *kernel.Entry) uint32 {
	t.byPlace.add(maphash.Comparable(seed, placeOf(e.Object, e.Position)), t.runs.len())
	r := tailRun{object: e.Object, base: *before}
	if e.Position == 0 {
		r.base.Program, r.base.Creator = e.Program, e.Caller
	}
	return uint32(t.runs.add(r))
}

// add adds an entry to a run.
func (t *tailRuns) add(run uint32, e *kernel.Entry) {
	r := t.runs.at(int(run))
	r.last, r.count = uint32(t.slots.add(tailSlot{e.Address, r.last, e.Checkpoint})), r.count+1
}

// unpack returns a copy of a run, whose slots overwrite a buffer.
func (t *tailRuns) unpack(packed *tailRun, buffer []slot) run {
	r := run{packed.base, slices.Grow(buffer[:0], int(packed.count))[:packed.count]}
	for i, n := len(r.slots)-1, packed.last; i >= 0; i-- {
		s := t.slots.at(int(n))
		r.slots[i], n = slot{address: s.address, checkpoint: s.checkpoint}, s.previous
	}
	if r.base.Length == 0 {
		r.slots[0].program, r.slots[0].creator, r.base = r.base.Program, r.base.Creator, kernel.Object{}
	}
	return r
}

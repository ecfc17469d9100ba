package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// A walk hands each distinct cell to a sink once, head before tail before the pair itself.
//
// A cell of K is known by its address, and any other by the operation that built it. Two cells
// that only happen to be equal are distinct, so what a walk charges owes nothing to deduplication.
type walk struct {
	heap   *Heap
	sink   sink
	places places
	path   stack[unfinished]
}

// A place is where a sink has put a cell. It is 0 for a cell that has none yet.
type place uint64

// asItIs is the place of a value that needs none, such as a short atom.
const asItIs = ^place(0)

// A sink gives cells their places.
type sink interface {
	// prepare returns v open, or else with the place that it already has.
	prepare(v Value) (Value, place)
	// write places a long atom, or a pair whose parts have the given places.
	write(v Value, head, tail place) place
}

// An unfinished pair is waiting for its head to be placed, or after that for its tail.
type unfinished struct {
	pair Value
	head place
}

func (w *walk) start(h *Heap, s sink) { w.heap, w.sink = h, s }

// finish lets go of all that the walk has met, so that it can start again.
func (w *walk) finish() {
	w.heap = nil
	w.places.reset()
	w.path.reset()
}

func (w *walk) from(v Value) place {
	var top *unfinished
	for {
		done := asItIs
		if v.cell != nil {
			if v, done = w.visit(v); done == 0 {
				top = w.path.push()
				top.pair, top.head, v = v, 0, v.cell.head
				continue
			}
		}
		for ; top != nil && top.head != 0; top = w.path.pop() {
			done = w.place(top.pair, top.head, done)
		}
		if top == nil {
			return done
		}
		top.head, v = done, top.pair.cell.tail
	}
}

// visit charges for v and returns its place, or else opens a pair whose parts must come first.
func (w *walk) visit(v Value) (pair Value, at place) {
	if isShortAtom(v) {
		w.heap.Charge(gas.WriteByte.Times(v.Size()))
		return v, asItIs
	}
	if v, at = w.sink.prepare(v); at == 0 {
		at = w.places.of(v)
	}
	if at != 0 {
		return v, at
	}
	w.heap.Charge(gas.WriteCell)
	if !v.IsAtom() {
		return v, 0
	}
	w.heap.Charge(gas.WriteByte.Times(v.Size()))
	return v, w.place(v, asItIs, asItIs)
}

func (w *walk) place(v Value, head, tail place) place {
	at := w.sink.write(v, head, tail)
	w.places.set(v, at)
	return at
}

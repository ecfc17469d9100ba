package graph

import "github.com/sendkernel/sendkernel/kernel/internal/gas"

// A walk hands each distinct cell to a sink once, head before tail before the pair itself.
//
// A cell of K is known by its address, and any other by the operation that built it. Two cells
// that only happen to be equal are distinct, so what a walk charges owes nothing to deduplication.
type walk struct {
	heap   *Heap
	sink   sink
	built  map[*cell]place
	stored map[Address]place
	path   []unfinished
}

// A place is where a sink has put a cell. It is never 0.
type place uint64

// An operand is a value that can be referred to: a short atom, or a cell that has a place.
type operand struct {
	value Value
	place place
}

// A sink gives cells their places.
type sink interface {
	// prepare returns v open, or else with the place that it already has.
	prepare(v Value) (Value, place)
	// write places a long atom, or a pair with the given parts.
	write(v Value, head, tail operand) place
}

// An unfinished pair is waiting for its head to be placed, or after that for its tail.
type unfinished struct {
	pair    Value
	head    operand
	hasHead bool
}

func (w *walk) from(v Value) operand {
	for {
		done, ok := w.visit(v)
		if !ok {
			w.path = push(w.path, unfinished{pair: done.value})
			v = done.value.cell.head
			continue
		}
		for len(w.path) > 0 && w.path[len(w.path)-1].hasHead {
			top := w.path[len(w.path)-1]
			w.path = w.path[:len(w.path)-1]
			done = w.place(top.pair, top.head, done)
		}
		if len(w.path) == 0 {
			return done
		}
		top := &w.path[len(w.path)-1]
		top.head, top.hasHead = done, true
		v = top.pair.cell.tail
	}
}

// visit charges for v and returns it as an operand, unless it is a pair whose parts must come first.
func (w *walk) visit(v Value) (o operand, done bool) {
	if v.cell == nil {
		return operand{value: v}, true
	}
	if isShortAtom(v) {
		w.heap.Charge(gas.WriteByte.Times(v.Size()))
		return operand{value: v}, true
	}
	v, at := w.sink.prepare(v)
	if at == 0 {
		at = w.placed(v)
	}
	if at != 0 {
		return operand{v, at}, true
	}
	w.heap.Charge(gas.WriteCell)
	if !v.IsAtom() {
		return operand{value: v}, false
	}
	w.heap.Charge(gas.WriteByte.Times(v.Size()))
	return w.place(v, operand{}, operand{}), true
}

func (w *walk) placed(v Value) place {
	if a := v.Address(); a != 0 {
		return w.stored[a]
	}
	return w.built[v.cell]
}

func (w *walk) place(v Value, head, tail operand) operand {
	at := w.sink.write(v, head, tail)
	if a := v.Address(); a != 0 {
		put(&w.stored, a, at)
	} else {
		put(&w.built, v.cell, at)
	}
	return operand{v, at}
}

func put[K comparable](m *map[K]place, key K, at place) {
	if *m == nil {
		*m = make(map[K]place)
	}
	(*m)[key] = at
}

// push is append with doubling. Append grows a long slice by a quarter, and so allocates five times
// what it ends up holding, which is more than a cell's price pays for.
func push[T any](s []T, v T) []T {
	if len(s) == cap(s) {
		s = append(make([]T, 0, max(8, 2*len(s))), s...)
	}
	return append(s, v)
}

// Copy returns v as it may leave the kernel: with no lazy part, and keeping no page alive.
func (h *Heap) Copy(v Value) Value {
	if v.cell == nil {
		return v
	}
	c := copier{heap: h}
	w := walk{heap: h, sink: &c}
	return c.value(w.from(v))
}

// A copier makes a new cell for every cell of a value, and numbers them from 1.
type copier struct {
	heap   *Heap
	copies []Value
}

func (c *copier) prepare(v Value) (Value, place) { return c.heap.Open(v), 0 }

func (c *copier) write(v Value, head, tail operand) place {
	copied := Value{
		cell: &cell{head: c.value(head), tail: c.value(tail), bytes: v.cell.bytes},
		word: v.kind(),
	}
	copied.cell.digest.Store(v.cell.digest.Load())
	c.copies = push(c.copies, copied)
	return place(len(c.copies))
}

func (c *copier) value(o operand) Value {
	if o.place == 0 {
		return o.value
	}
	return c.copies[o.place-1]
}

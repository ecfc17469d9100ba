package graph

// Export returns v as it may leave the kernel: with no lazy part, and no cell of a page.
// It charges for every distinct cell, as whoever gets the value must write them all out.
func (h *Heap) Export(v Value) Value {
	if v.cell == nil {
		return v
	}
	e := exporter{heap: h}
	w := walk{heap: h, sink: &e}
	return e.value(v, w.from(v))
}

// An exporter copies the cells that cannot leave as they are, and numbers the copies from 1.
type exporter struct {
	heap   *Heap
	copies []*cell
}

func (e *exporter) prepare(v Value) (Value, place) { return e.heap.Open(v), 0 }

func (e *exporter) write(v Value, head, tail place) place {
	c := v.cell
	plain := v.Address() == 0 && head == asItIs && tail == asItIs && !c.head.IsLazy() && !c.tail.IsLazy()
	if plain && !e.heap.Observer { // or else hashing the result would spare the cell's owner gas
		return asItIs
	}
	copied := &cell{head: e.value(c.head, head), tail: e.value(c.tail, tail), extra: c.extra}
	copied.digest.Store(c.digest.Load())
	e.copies = append(e.copies, copied)
	return place(len(e.copies))
}

func (e *exporter) value(v Value, at place) Value {
	if at == asItIs {
		return e.heap.Open(v) // a view's last pair, if this transaction built its entry
	}
	return Value{cell: e.copies[at-1], word: v.word & atomBit}
}

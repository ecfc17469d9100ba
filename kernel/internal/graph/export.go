package graph

// Export returns a copy of v that may leave the kernel: it has no lazy part, and no cell of a page
// or of a [Scratch]. It charges for every distinct cell, as whoever gets the value must write them all out.
func (h *Heap) Export(v Value) Value {
	if v.cell == nil {
		return v
	}
	e := exporter{heap: h}
	e.copies = e.room[:0]
	w := walk{heap: h, sink: &e}
	copied := e.value(v, w.from(v))
	if d := v.cell.digest.Load(); d != nil {
		copied.cell.digest.Store(new(*d))
	}
	return copied
}

// An exporter copies cells, and numbers the copies from 1.
type exporter struct {
	heap   *Heap
	copies []*cell
	room   [4]*cell // enough for most results
}

func (e *exporter) prepare(v Value) (Value, place) { return e.heap.Open(v), 0 }

func (e *exporter) write(v Value, head, tail place) place {
	if v.IsAtom() {
		e.copies = append(e.copies, BytesAtom(v.Bytes()).cell)
	} else {
		e.copies = append(e.copies, &cell{head: e.value(v.cell.head, head), tail: e.value(v.cell.tail, tail)})
	}
	return place(len(e.copies))
}

func (e *exporter) value(v Value, at place) Value {
	switch {
	case v.cell == nil:
		return v
	case at == asItIs:
		return BytesAtom(v.Bytes())
	}
	return Value{cell: e.copies[at-1], word: v.word&atomBit | uint64(at)&numberBits}
}

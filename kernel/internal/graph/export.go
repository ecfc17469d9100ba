package graph

import "sync"

// Export copies v into a scratch, so that it may leave the kernel: the copy has no lazy part, and no
// cell of a page or of the transaction. It charges for every distinct cell, as whoever gets the value
// must write them all out.
func (h *Heap) Export(v Value, to *Scratch) Value {
	if v.cell == nil {
		return v
	}
	e, _ := exporters.Get().(*exporter)
	e.start(h, e)
	e.to, e.copies = to, e.room[:0]
	copied := e.value(v, e.from(v))
	if d := v.cell.digest.Load(); d != nil {
		sum := to.digests.One()
		*sum = *d
		copied.cell.digest.Store(sum)
	}
	e.release()
	return copied
}

// An exporter copies cells, and numbers the copies from 1.
type exporter struct {
	walk
	to     *Scratch
	copies []*cell
	room   [4]*cell // enough for most results
}

var exporters = sync.Pool{New: func() any { return new(exporter) }}

func (e *exporter) release() {
	e.finish()
	e.to, e.copies, e.room = nil, nil, [4]*cell{}
	exporters.Put(e)
}

func (e *exporter) prepare(v Value) (Value, place) { return e.heap.Open(v), 0 }

func (e *exporter) write(v Value, head, tail place) place {
	var c *cell
	if v.IsAtom() {
		c = e.to.atom(v).cell
	} else {
		c = e.to.cells.One()
		c.head, c.tail = e.value(v.cell.head, head), e.value(v.cell.tail, tail)
	}
	e.copies = append(e.copies, c)
	return place(len(e.copies))
}

func (e *exporter) value(v Value, at place) Value {
	if at == asItIs {
		return e.to.atom(v)
	}
	return Value{cell: e.copies[at-1], word: v.word&atomBit | uint64(at)&numberBits}
}

package store

import (
	"iter"

	"github.com/sendkernel/sendkernel/kernel"
)

// tailPages are the pages of a tail. They outlast it in the pageCache.
type tailPages struct {
	after kernel.Index
	all   shelf
	ends  list[uint32] // where in all each index ends
}

func (t *tailPages) bytes() int { return t.all.bytes + 4*t.ends.len() }

func (t *tailPages) through() kernel.Index { return t.after + kernel.Index(t.ends.len()) }

// add adds the pages of the next index.
func (t *tailPages) add(pages []kernel.Page) {
	for _, page := range pages {
		t.all.add(page.Bytes, nil)
	}
	t.ends.add(uint32(t.all.len()))
}

// span returns where in all the pages of an index are.
func (t *tailPages) span(index kernel.Index) (first, end uint32) {
	n := int(index - t.after - 1)
	if n > 0 {
		first = *t.ends.at(n - 1)
	}
	return first, *t.ends.at(n)
}

// get returns nil for a page that does not exist. The index is after t.after.
func (t *tailPages) get(id kernel.PageID) []byte {
	if id.Index > t.through() {
		return nil
	}
	if first, end := t.span(id.Index); id.Number < end-first {
		return t.all.get(int(first + id.Number))
	}
	return nil
}

// of yields the pages of an index.
func (t *tailPages) of(index kernel.Index) iter.Seq2[kernel.PageID, []byte] {
	return func(yield func(kernel.PageID, []byte) bool) {
		first, end := t.span(index)
		for n := first; n < end && yield(kernel.PageID{Index: index, Number: n - first}, t.all.get(int(n))); n++ {
			continue
		}
	}
}

package store

import (
	"iter"

	"github.com/sendkernel/sendkernel/kernel"
)

// tailPages are the pages of a tail. They outlast it in the pageCache.
type tailPages struct {
	after  kernel.Index
	all    shelf
	firsts []uint32 // where in all each index begins, and where the next will
}

func (t *tailPages) bytes() int { return t.all.bytes + 4*len(t.firsts) }

func (t *tailPages) through() kernel.Index { return t.after + kernel.Index(len(t.firsts)-1) }

// add adds the pages of the next index.
func (t *tailPages) add(pages []kernel.Page) {
	for _, page := range pages {
		t.all.add(page.Bytes, nil)
	}
	t.firsts = append(t.firsts, uint32(t.all.len()))
}

// get returns nil for a page that does not exist. The index is after t.after.
func (t *tailPages) get(id kernel.PageID) []byte {
	n := id.Index - t.after
	if n >= kernel.Index(len(t.firsts)) || id.Number >= t.firsts[n]-t.firsts[n-1] {
		return nil
	}
	return t.all.get(int(t.firsts[n-1] + id.Number))
}

// of yields the pages of an index.
func (t *tailPages) of(index kernel.Index) iter.Seq2[kernel.PageID, []byte] {
	return func(yield func(kernel.PageID, []byte) bool) {
		first, end := t.firsts[index-t.after-1], t.firsts[index-t.after]
		for n := first; n < end && yield(kernel.PageID{Index: index, Number: n - first}, t.all.get(int(n))); n++ {
			continue
		}
	}
}

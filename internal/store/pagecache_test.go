package store

import (
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
)

// A checkpointer feeds a cache with transactions of one page each.
type checkpointer struct {
	pageCache
	t     *testing.T
	index kernel.Index
	heads map[int]kernel.Object
}

// write gives each of the objects a checkpoint on one new page.
func (c *checkpointer) write(objects ...int) kernel.PageID {
	const indexShift = 23
	c.index++
	address := kernel.Address(c.index) << indexShift
	page, err := kernel.DecodePage(address.Page(), []byte{1, 0, 0})
	if err != nil {
		c.t.Fatal(err)
	}
	var entries []kernel.Entry
	var before []kernel.Object
	for _, object := range objects {
		entries = append(entries, kernel.Entry{Position: 1, Address: address, Checkpoint: true})
		before, c.heads[object] = append(before, c.heads[object]), kernel.Object{Checkpoint: address}
	}
	c.add([]*kernel.Page{page}, entries, before)
	return page.ID()
}

func TestBusyObjectLeavesOthersCached(t *testing.T) {
	const capacity, busy = 64 << 10, 0
	c := checkpointer{pageCache: newPageCache(capacity), t: t, heads: map[int]kernel.Object{}}
	quiet, half, replaced, shared := c.write(1), c.write(2, busy), c.write(3, 4), c.write(5)
	c.write(3, 4, 5)
	if _, ok := c.get(shared); !ok {
		t.Error("a page was dropped as soon as its checkpoint was replaced")
	}
	for range capacity {
		c.write(busy)
	}
	for id, want := range map[kernel.PageID]bool{quiet: true, half: true, shared: true, replaced: false} {
		if _, got := c.get(id); got != want {
			t.Errorf("the page of index %d is cached: %v, want %v", id.Index, got, want)
		}
	}

	for object := range capacity {
		c.write(object, object/2)
	}
	held := 0
	for _, generation := range []map[kernel.PageID]cachedPage{c.live.young, c.live.old, c.spent.young, c.spent.old} {
		for _, page := range generation {
			held += page.Footprint()
		}
	}
	if held > capacity {
		t.Errorf("the cache holds %d bytes, and has room for %d", held, capacity)
	}
}

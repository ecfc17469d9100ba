package store

import (
	"cmp"
	"slices"

	"github.com/sendkernel/sendkernel/kernel"
)

// tailPages are the pages of a tail. They outlast it in the pageCache.
type tailPages struct {
	after  kernel.Index
	all    shelf
	firsts []uint32 // where in all each index begins, and where the next will
}

func (t *tailPages) bytes() int { return t.all.bytes + 4*len(t.firsts) }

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

// A pageCache keeps the pages that were written last, where the checkpoints of busy objects are,
// and the older ones that are being read, such as code. The caller locks.
type pageCache struct {
	capacity int          // of recent, which may exceed it by the pages of the tails
	recent   []*tailPages // oldest first, with no gap up to the last index
	older    *cache[kernel.PageID, []byte]
}

func newPageCache(recentBytes, olderBytes int) pageCache {
	return pageCache{capacity: recentBytes, older: newPagesByID(olderBytes)}
}

func newPagesByID(capacity int) *cache[kernel.PageID, []byte] {
	const overhead = 96
	return newCache[kernel.PageID](capacity, func(page []byte) int { return cap(page) + overhead })
}

func (c *pageCache) get(id kernel.PageID) []byte {
	later, _ := slices.BinarySearchFunc(c.recent, id.Index, func(t *tailPages, index kernel.Index) int {
		return cmp.Compare(t.after, index)
	})
	if later > 0 {
		return c.recent[later-1].get(id)
	}
	page, _ := c.older.get(id)
	return page
}

// begin adds the pages of a new tail.
func (c *pageCache) begin(pages *tailPages) {
	if last := len(c.recent) - 1; last >= 0 && c.recent[last].after == pages.after {
		c.recent = c.recent[:last] // It has no index.
	}
	c.recent = append(c.recent, pages)
}

// trim drops the oldest pages that do not fit. Pebble must have all but those of the last tail.
func (c *pageCache) trim() {
	const overhead = 1 << 10
	first, held := len(c.recent)-1, 0
	for ; first > 0; first-- {
		t := c.recent[first-1]
		if held += t.bytes() + overhead; held > c.capacity {
			break
		}
	}
	c.recent = slices.Delete(c.recent, 0, first)
}

// page returns the bytes of a page that must exist. They never change.
func (s *Store) page(id kernel.PageID) ([]byte, error) {
	s.mu.Lock()
	page := s.pages.get(id)
	s.mu.Unlock()
	if page != nil {
		return page, nil
	}
	page, err := s.db.value(pageKey(make([]byte, 0, pageKeySize), id))
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages.older.put(id, page)
	return page, nil
}

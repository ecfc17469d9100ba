package store

import (
	"slices"
	"sort"

	"github.com/sendkernel/sendkernel/kernel"
)

// fewObjects have nearly all their checkpoints among the recent pages, so no older ones are packed.
const fewObjects = 20_000

// A pageCache keeps the pages that were written last, which is where the checkpoints of busy
// objects are, and the older ones that are being read, such as code. The caller locks.
type pageCache struct {
	recent []*tailPages   // oldest first, with no gap up to the last index
	packed []*packedPages // from before those, oldest first
	read   *cache[kernel.PageID, []byte]

	recentBytes, packedBytes int // their capacities; the pages of the open tail do not count
	fewObjects               int

	buffer [3 * packedBlockBytes]byte
}

func newPageCache() *pageCache {
	return &pageCache{read: newPagesByID(readPageBytes), recentBytes: recentPageBytes, packedBytes: packedPageBytes, fewObjects: fewObjects}
}

func newPagesByID(capacity int) *cache[kernel.PageID, []byte] {
	const overhead = 96
	return newCache[kernel.PageID](capacity, func(page []byte) int { return cap(page) + overhead })
}

// get returns nil for a page that is not cached.
func (c *pageCache) get(id kernel.PageID) []byte {
	if id.Index > c.recent[0].after {
		return c.getRecent(id)
	}
	if page, ok := c.read.get(id); ok {
		return page
	}
	n := sort.Search(len(c.packed), func(n int) bool { return c.packed[n].through >= id.Index })
	if n == len(c.packed) {
		return nil
	}
	page := c.packed[n].get(id, c.buffer[:])
	if page != nil {
		c.read.put(id, page)
	}
	return page
}

// getRecent returns nil for a page that is not recent.
func (c *pageCache) getRecent(id kernel.PageID) []byte {
	if n := sort.Search(len(c.recent), func(n int) bool { return c.recent[n].after >= id.Index }); n > 0 {
		return c.recent[n-1].get(id)
	}
	return nil
}

// begin adds the pages of a new tail.
func (c *pageCache) begin(pages *tailPages) {
	if last := len(c.recent) - 1; last >= 0 && c.recent[last].after == pages.after {
		c.recent = c.recent[:last] // It has no index.
	}
	c.recent = append(c.recent, pages)
}

// aged returns the oldest of the recent pages, which do not fit.
func (c *pageCache) aged() []*tailPages {
	return slices.Clone(excess(c.recent[:len(c.recent)-1], c.recentBytes))
}

// replace puts what was packed in the place of so many aged pages.
func (c *pageCache) replace(aged int, packed []*packedPages) {
	c.recent, c.packed = slices.Delete(c.recent, 0, aged), append(c.packed, packed...)
	c.packed = slices.Delete(c.packed, 0, len(excess(c.packed, c.packedBytes)))
}

// excess returns the first items, which must go for the rest to fit.
func excess[T interface{ bytes() int }](items []T, capacity int) []T {
	const overhead = 8 << 10 // the unused ends of their lists
	for n, item := range slices.Backward(items) {
		if capacity -= item.bytes() + overhead; capacity < 0 {
			return items[:n+1]
		}
	}
	return nil
}

// agePages makes room for the pages of a tail that Pebble now has. It runs before the next is frozen.
func (s *Store) agePages() {
	s.mu.Lock()
	aged, wanted := s.pages.aged(), s.heads.len() > s.pages.fewObjects
	s.mu.Unlock()
	var packed []*packedPages
	if wanted {
		for _, t := range aged {
			packed = append(packed, pack(t))
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages.replace(len(aged), packed)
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
	s.pages.read.put(id, page)
	return page, nil
}

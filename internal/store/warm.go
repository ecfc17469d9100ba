package store

import (
	"hash/maphash"

	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// MaxWarm is how many objects one call of [Store.Warm] attends to.
	MaxWarm = 96

	warmPageBytes  = 512
	cacheLineBytes = 64
)

// Warm brings into the processor's cache what transactions on some objects will read: their heads,
// runs and checkpoints, as far as those are in memory. It changes no answer.
//
// A transaction waits for memory several times for each object, and each wait depends on the one
// before. Those of different objects can overlap, if a short loop takes the same step for all.
func (s *Store) Warm(objects []kernel.Identity) {
	s.mu.Lock()
	defer s.mu.Unlock()
	heads := s.heads.likely(make([]*head, 0, MaxWarm), objects[:min(len(objects), MaxWarm)])
	var sum uint32
	for _, h := range heads {
		if h.since > s.tail.after {
			sum += s.tail.runs.runs.at(int(h.run)).count
		}
	}
	pages := make([][]byte, 0, MaxWarm)
	for _, h := range heads {
		if page := s.pages.getRecent(h.Checkpoint.Page()); len(page) > 0 {
			pages = append(pages, page[:min(len(page), warmPageBytes)])
		}
	}
	for _, page := range pages {
		for at := len(page) - 1; at > -cacheLineBytes; at -= cacheLineBytes {
			sum += uint32(page[max(at, 0)])
		}
	}
	s.warmed = sum
}

// likely appends the heads that probably are those of some objects. It reads none of them.
func (t *headTable) likely(heads []*head, objects []kernel.Identity) []*head {
	hashes := make([]uint64, len(objects), MaxWarm)
	for i, object := range objects {
		hashes[i] = maphash.Comparable(seed, object)
	}
	for _, hash := range hashes {
		if n, ok := t.byObject.find(hash, func(int) bool { return true }); ok {
			heads = append(heads, &t.all.at(n).head)
		}
	}
	return heads
}

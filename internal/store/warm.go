package store

import "github.com/sendkernel/sendkernel/kernel"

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
	heads, pages := make([]*head, 0, MaxWarm), make([][]byte, 0, MaxWarm)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, object := range objects[:min(len(objects), MaxWarm)] {
		if h := s.heads.find(object); h != nil {
			heads = append(heads, h)
		}
	}
	var sum uint32
	for _, h := range heads {
		if h.since > s.tail.after {
			sum += s.tail.runs.runs.at(int(h.run)).count
		}
		pages = append(pages, s.pages.getRecent(h.Checkpoint.Page()))
	}
	for _, page := range pages {
		page = page[:min(len(page), warmPageBytes)]
		for at := len(page) - 1; at > -cacheLineBytes && len(page) > 0; at -= cacheLineBytes {
			sum += uint32(page[max(at, 0)])
		}
	}
	s.warmed = sum
}

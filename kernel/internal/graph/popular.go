package graph

import (
	"bytes"
	"sync/atomic"
)

// Popular keeps, decoded and hashed, the few pages that are read again and again, such as those of
// programs. Any other page is cheaper to decode afresh than to keep. A page is matched by its name and
// its bytes, so all stores and goroutines can share one Popular. It holds at most about 20 MiB.
type Popular struct{ slots [512]popularSlot }

const (
	popularReads = 4    // in a row, among the pages of one slot
	popularBytes = 4096 // the most that a page may have
)

type popularSlot struct {
	kept atomic.Pointer[keptPage]
	// streak is the address of the last other page that was read, plus its reads in a row.
	// Goroutines may lose each other's counts.
	streak atomic.Uint64
}

type keptPage struct {
	OpenPage
	data []byte
}

// Open returns the cells of a page, which are in s unless the page is popular.
func (p *Popular) Open(page Page, s *Scratch) (OpenPage, error) {
	const stride = 61 // keeps the pages of neighbouring transactions apart
	slot := &p.slots[(uint64(page.ID.Index)*stride+uint64(page.ID.Number))%uint64(len(p.slots))]
	base, streak := page.ID.base(), slot.streak.Load()
	if kept := slot.kept.Load(); kept != nil && kept.base == base && bytes.Equal(kept.data, page.Bytes) {
		if streak != 0 {
			slot.streak.Store(0)
		}
		return kept.OpenPage, nil
	}
	if Address(streak).Page() != page.ID {
		streak = uint64(base)
	}
	if streak++; streak%pageCells < popularReads {
		slot.streak.Store(streak)
	} else if len(page.Bytes) <= popularBytes {
		return slot.keep(page)
	}
	return page.open(s)
}

func (slot *popularSlot) keep(page Page) (OpenPage, error) {
	open, err := page.open(&noScratch)
	if err == nil {
		noScratch.hashAll(open.cells)
		slot.kept.Store(&keptPage{open, bytes.Clone(page.Bytes)})
	}
	return open, err
}

package store

import "github.com/sendkernel/sendkernel/kernel"

const (
	// maxFreshPages is how many of a transaction's pages go straight to the
	// cache: the last ones, where its entries are. The bulk of a huge
	// transaction would only push out what others need.
	maxFreshPages = 16

	// spentShare is the part of the cache, one in so many, that is for spent pages.
	spentShare = 12
)

// A pageCache keeps decoded pages. Recency alone would fill it with the dead: a
// checkpoint is last read by the transaction that replaces it, and would then
// outlast the current ones of quieter objects. So a page is spent once all its
// checkpoints are replaced, and is soon dropped unless it is read again, as it
// will be if later states share its cells. The caller locks.
type pageCache struct {
	live, spent *cache[kernel.PageID, cachedPage]
}

type cachedPage struct {
	*kernel.Page
	// anchors counts the births and latest checkpoints on the page. It is zero if
	// that is not known, and then the page is never spent.
	anchors int
}

func newPageCache(capacity int) pageCache {
	return pageCache{
		live:  newCache[kernel.PageID](capacity-capacity/spentShare, cachedPage.Footprint),
		spent: newCache[kernel.PageID](capacity/spentShare, cachedPage.Footprint),
	}
}

func (c pageCache) get(id kernel.PageID) (*kernel.Page, bool) {
	p, ok := c.live.get(id)
	if ok {
		return p.Page, true
	}
	if p, ok = c.spent.take(id); ok {
		c.live.put(id, p)
	}
	return p.Page, ok
}

// put adds a page that was read.
func (c pageCache) put(page *kernel.Page) { c.live.put(page.ID(), cachedPage{Page: page}) }

// add adds what a transaction wrote, given the head that each of its entries extends.
func (c pageCache) add(pages []*kernel.Page, entries []kernel.Entry, before []kernel.Object) {
	for _, page := range pages[max(0, len(pages)-maxFreshPages):] {
		c.live.put(page.ID(), cachedPage{page, anchorsOn(page.ID(), entries)})
	}
	for i := range entries {
		if entries[i].Checkpoint && before[i].Checkpoint != 0 {
			c.release(before[i].Checkpoint.Page())
		}
	}
}

func anchorsOn(id kernel.PageID, entries []kernel.Entry) (anchors int) {
	for i := range entries {
		if e := &entries[i]; (e.Checkpoint || e.Position == 0) && e.Address.Page() == id {
			anchors++
		}
	}
	return anchors
}

// release notes that a checkpoint on a page was replaced.
func (c pageCache) release(id kernel.PageID) {
	switch p, _ := c.live.get(id); {
	case p.anchors == 1:
		c.live.take(id)
		c.spent.put(id, cachedPage{Page: p.Page})
	case p.anchors > 1:
		c.live.put(id, cachedPage{p.Page, p.anchors - 1})
	}
}

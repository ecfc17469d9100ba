package translate

import (
	"sync"
	"sync/atomic"

	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Cache keeps packs by the digest of their atom, so that all objects of one kind share one, however
// they were created. Goroutines may share it.
//
// It has two generations of at most half its capacity each. A hit moves a pack to the young one,
// and when that fills, the old one is dropped.
type Cache struct {
	Capacity int // in bytes

	// front has some of the young packs, each at a place that its key gives, to be found with no lock.
	front [256]atomic.Pointer[Pack]

	mu         sync.Mutex
	young, old map[graph.Digest]*Pack
	weight     int // of young
}

// Get returns a pack, or nil. It withholds one that has run out of fuel: otherwise anybody could
// leave a kind of object to the interpreter, by running odd parts of its program.
func (c *Cache) Get(key *graph.Digest) *Pack {
	p := c.front[key.Scatter()].Load()
	if p == nil || p.key != *key {
		p = c.find(key)
	}
	if p == nil || p.fuel.Load() <= 0 {
		return nil
	}
	return p
}

func (c *Cache) find(key *graph.Digest) *Pack {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.young[*key]; p != nil {
		c.front[key.Scatter()].Store(p)
		return p
	}
	p := c.old[*key]
	if p != nil {
		c.put(p)
	}
	return p
}

// Put keeps a pack that nobody shares yet, unless it would take more than half of the cache.
func (c *Cache) Put(key *graph.Digest, p *Pack) {
	p.key = *key
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(p)
}

func (c *Cache) put(p *Pack) {
	weight := p.footprint()
	if weight > c.Capacity/2 {
		return
	}
	if c.young == nil || c.weight+weight > c.Capacity/2 {
		c.young, c.old, c.weight = make(map[graph.Digest]*Pack), c.young, 0
		for i := range c.front {
			c.front[i].Store(nil)
		}
	}
	c.young[p.key] = p
	c.front[p.key.Scatter()].Store(p)
	c.weight += weight
}

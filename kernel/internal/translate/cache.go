package translate

import (
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Cache keeps packs by the digest of their atom, so that all objects of one kind share one, however
// they were created. Goroutines may share it.
//
// It has two generations of at most half its capacity each. A hit moves a pack to the young one,
// and when that fills, the old one is dropped.
type Cache struct {
	Capacity int // in bytes

	mu         sync.Mutex
	young, old map[graph.Digest]*Pack
	weight     int // of young
}

// Get returns a pack, or nil. It withholds one that has run out of fuel: otherwise anybody could
// leave a kind of object to the interpreter, by running odd parts of its program.
func (c *Cache) Get(key graph.Digest) *Pack {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.young[key]
	if p == nil {
		if p = c.old[key]; p != nil {
			c.put(key, p)
		}
	}
	if p == nil || p.fuel.Load() <= 0 {
		return nil
	}
	return p
}

// Put keeps a pack, unless it would take more than half of the cache.
func (c *Cache) Put(key graph.Digest, p *Pack) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(key, p)
}

func (c *Cache) put(key graph.Digest, p *Pack) {
	weight := p.footprint()
	if weight > c.Capacity/2 {
		return
	}
	if c.young == nil || c.weight+weight > c.Capacity/2 {
		c.young, c.old, c.weight = make(map[graph.Digest]*Pack), c.young, 0
	}
	c.young[key] = p
	c.weight += weight
}

package store

// A cache is a map that forgets. It keeps two generations of at most half its
// capacity each; a hit moves an item to the young one, and when that fills, the
// old one is dropped. This is nearly least-recently-used, with no list to
// maintain and nothing allocated per item. The caller locks.
type cache[K comparable, V any] struct {
	capacity   int
	weigh      func(V) int
	young, old map[K]V
	weight     int // of young
}

func newCache[K comparable, V any](capacity int, weigh func(V) int) *cache[K, V] {
	return &cache[K, V]{capacity: capacity, weigh: weigh, young: map[K]V{}, old: map[K]V{}}
}

func (c *cache[K, V]) get(key K) (V, bool) {
	value, ok := c.young[key]
	if ok {
		return value, true
	}
	if value, ok = c.old[key]; ok {
		c.put(key, value)
	}
	return value, ok
}

// put adds an item, or replaces one with another of the same weight.
func (c *cache[K, V]) put(key K, value V) {
	if _, ok := c.young[key]; ok {
		c.young[key] = value
		return
	}
	weight := c.weigh(value)
	if weight > c.capacity/2 {
		return
	}
	if c.weight+weight > c.capacity/2 {
		clear(c.old)
		c.young, c.old, c.weight = c.old, c.young, 0
	}
	c.young[key] = value
	c.weight += weight
}

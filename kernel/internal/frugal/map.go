package frugal

// A Map searches its first few keys one by one, and keeps any others in a Go map. It cannot be ranged
// over, so no result can depend on its order. The zero Map is empty.
type Map[K comparable, V any] struct {
	keys   [few]K
	values [few]V
	count  int // of keys
	others map[K]V
}

const few = 8

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return m.count + len(m.others) }

// Get returns the value of a key, if it has one.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	if i := m.find(key); i >= 0 {
		return m.values[i], true
	}
	if m.others != nil {
		value, ok = m.others[key]
	}
	return value, ok
}

// Put sets the value of a key.
func (m *Map[K, V]) Put(key K, value V) {
	switch i := m.find(key); {
	case i >= 0:
		m.values[i] = value
	case m.count < few:
		m.keys[m.count], m.values[m.count] = key, value
		m.count++
	case m.others == nil:
		m.others = map[K]V{key: value}
	default:
		m.others[key] = value
	}
}

// Reset empties the map.
func (m *Map[K, V]) Reset() {
	clear(m.values[:m.count])
	m.count, m.others = 0, nil
}

func (m *Map[K, V]) find(key K) int {
	for i := range m.keys[:m.count] {
		if m.keys[i] == key {
			return i
		}
	}
	return -1
}

package graph

// places is a map from open cells, each known by its address if it has one. Most walks meet few, and
// need no Go map: a cell goes in the first free slot from that of its number or address.
type places struct {
	slots  [128]placed
	count  int // of the slots in use, which is at most half
	built  map[*cell]place
	stored map[Address]place
}

type placed struct {
	cell    *cell // nil if there is an address
	address Address
	at      place
}

// slot returns the slot that v has, or else the free one that it would take, and the key of v.
func (p *places) slot(v Value) (*placed, placed) {
	key := placed{address: v.Address()}
	if key.address == 0 {
		key.cell = v.cell
	}
	for i := v.word; ; i++ {
		if s := &p.slots[i%uint64(len(p.slots))]; s.at == 0 || s.cell == key.cell && s.address == key.address {
			return s, key
		}
	}
}

func (p *places) isFull() bool { return p.count == len(p.slots)/2 }

func (p *places) of(v Value) place {
	switch s, key := p.slot(v); {
	case s.at != 0 || !p.isFull():
		return s.at
	case key.cell != nil:
		return p.built[key.cell]
	default:
		return p.stored[key.address]
	}
}

// set gives a place to a cell that has none.
func (p *places) set(v Value, at place) {
	switch address := v.Address(); {
	case !p.isFull():
		s, key := p.slot(v)
		*s = placed{key.cell, key.address, at}
		p.count++
	case address == 0:
		put(&p.built, v.cell, at)
	default:
		put(&p.stored, address, at)
	}
}

func put[K comparable](m *map[K]place, key K, at place) {
	if *m == nil {
		*m = make(map[K]place)
	}
	(*m)[key] = at
}

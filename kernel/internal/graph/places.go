package graph

// places is a map from open cells, each known by its address if it has one. Most walks meet few, and
// need no Go map: a cell goes in the first free slot from that of its number or address.
type places struct {
	slots  [2 * fewPlaces]uint8 // each is 0, or a number in few, from 1
	few    [fewPlaces]placed
	count  uint8
	built  map[*cell]place
	stored map[Address]place
}

const fewPlaces = 64

type placed struct {
	cell    *cell // nil if there is an address
	address Address
	at      place
}

func keyOf(v Value) placed {
	if address := v.Address(); address != 0 {
		return placed{address: address}
	}
	return placed{cell: v.cell}
}

func (p *places) of(v Value) place {
	key := keyOf(v)
	for i := v.word; p.slots[i%(2*fewPlaces)] != 0; i++ {
		if s := &p.few[(p.slots[i%(2*fewPlaces)]-1)%fewPlaces]; s.cell == key.cell && s.address == key.address {
			return s.at
		}
	}
	switch {
	case p.count < fewPlaces:
		return 0
	case key.cell != nil:
		return p.built[key.cell]
	}
	return p.stored[key.address]
}

// set gives a place to a cell that has none.
func (p *places) set(v Value, at place) {
	switch key := keyOf(v); {
	case p.count < fewPlaces:
		i := v.word
		for p.slots[i%(2*fewPlaces)] != 0 {
			i++
		}
		p.few[p.count] = placed{key.cell, key.address, at}
		p.count++
		p.slots[i%(2*fewPlaces)] = p.count
	case key.cell != nil:
		put(&p.built, key.cell, at)
	default:
		put(&p.stored, key.address, at)
	}
}

func (p *places) reset() {
	clear(p.few[:p.count])
	p.slots, p.count, p.built, p.stored = [2 * fewPlaces]uint8{}, 0, nil, nil
}

func put[K comparable](m *map[K]place, key K, at place) {
	if *m == nil {
		*m = make(map[K]place)
	}
	(*m)[key] = at
}

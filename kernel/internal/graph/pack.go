package graph

import "math"

// A pack is a value decoded from an atom that holds its binary form. Its pairs lie in one array and
// are marked as packed. They are hashed, and have no address and no lazy part, so any transaction may
// share them.

// MaxPacked is the most cells that a pack may have.
const MaxPacked = 1 << 17

// CountCells returns how many cells a binary form says that it has, or 0 if it cannot have those.
func CountCells(data []byte) int {
	d := decoder{data: data}
	d.byte()
	return d.count(0, math.MaxInt)
}

// DecodePack is [Decode] for a pack of up to [MaxPacked] cells. It also returns the cells, each
// after its parts. Every pair among them gives owner to [Value.Pack].
func DecodePack(data []byte, owner any) (root Value, cells []Value, err error) {
	d := decoder{data: data, scratch: &noScratch, mark: packedBit}
	if root, err = d.value(); err != nil {
		return Value{}, nil, err
	}
	noScratch.hashAll(d.cells)
	shared := &extra{owner: owner}
	cells = make([]Value, len(d.cells))
	for i := range cells {
		if cells[i] = d.cellAt(i); !cells[i].IsAtom() {
			d.cells[i].extra = shared
		}
	}
	return root, cells, nil
}

// IsPacked reports whether v is a pair of a pack.
func (v Value) IsPacked() bool { return v.word&^numberBits == packedBit && v.cell != nil }

// Pack returns the owner of a packed pair, which is of a type that this package cannot name.
func (v Value) Pack() any { return v.cell.extra.owner }

// Place returns where a packed pair is among the cells of its pack.
func (v Value) Place() int { return int(v.word & numberBits) }

package store

import "hash/maphash"

// seed keeps submitters from choosing keys that collide. No answer depends on it.
var seed = maphash.MakeSeed()

// A finder is a hash table of the numbers of items that are kept elsewhere, keys and all. It takes
// a third of the memory of a map that repeats the keys, and holds no pointer. The caller locks.
type finder struct {
	cells []finderCell // a power of two of them, probed in order and never over 5/8 full
	items int
}

type finderCell struct {
	hash uint32
	item uint32 // its number plus one, or 0 in an empty cell
}

// finderItemBytes bounds what a finder takes for each item.
const finderItemBytes = 26

// newFinder returns a finder with room for so many items.
func newFinder(items int) finder {
	size := 8
	for items > size/8*5 {
		size *= 2
	}
	return finder{cells: make([]finderCell, size)}
}

func (f *finder) wrap(at uint32) uint32 { return at & uint32(len(f.cells)-1) }

// find returns the item with a hash that is the one wanted.
func (f *finder) find(hash uint64, wanted func(item int) bool) (item int, ok bool) {
	for at := f.wrap(uint32(hash)); f.cells[at].item != 0; at = f.wrap(at + 1) {
		if c := f.cells[at]; c.hash == uint32(hash) && wanted(int(c.item-1)) {
			return int(c.item - 1), true
		}
	}
	return 0, false
}

func (f *finder) add(hash uint64, item int) {
	if f.items++; f.items > len(f.cells)/8*5 {
		old := f.cells
		f.cells = make([]finderCell, 2*len(old))
		for _, c := range old {
			if c.item != 0 {
				f.put(c)
			}
		}
	}
	f.put(finderCell{uint32(hash), uint32(item + 1)})
}

func (f *finder) put(c finderCell) {
	at := f.wrap(c.hash)
	for f.cells[at].item != 0 {
		at = f.wrap(at + 1)
	}
	f.cells[at] = c
}

// remove removes an item that is there. Those that were probed past it move up.
func (f *finder) remove(hash uint64, item int) {
	hole := f.wrap(uint32(hash))
	for f.cells[hole].item != uint32(item+1) {
		hole = f.wrap(hole + 1)
	}
	for at := f.wrap(hole + 1); f.cells[at].item != 0; at = f.wrap(at + 1) {
		if f.wrap(at-f.cells[at].hash) >= f.wrap(at-hole) {
			f.cells[hole], hole = f.cells[at], at
		}
	}
	f.cells[hole] = finderCell{}
	f.items--
}

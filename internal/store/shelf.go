package store

// shelfChunkBytes is large enough to allocate seldom, and small enough for a quiet store.
const shelfChunkBytes = 64 << 10

// A shelf is a list of byte strings that only grows. It keeps them in chunks, so that the collector
// has next to nothing to scan. What it returns never changes. The caller locks.
type shelf struct {
	chunks [][]byte
	places list[shelfPlace]
	stored int // bytes, in all the strings
	bytes  int // of memory
}

type shelfPlace struct{ chunk, from, to uint32 }

const shelfPlaceBytes = 12

func (s *shelf) len() int { return s.places.len() }

// add adds a copy of a string that comes in two parts.
func (s *shelf) add(first, second []byte) {
	size, last := len(first)+len(second), len(s.chunks)-1
	if last < 0 || size > cap(s.chunks[last])-len(s.chunks[last]) {
		s.chunks, last = append(s.chunks, make([]byte, 0, max(size, shelfChunkBytes))), last+1
		s.bytes += cap(s.chunks[last])
	}
	from := len(s.chunks[last])
	s.chunks[last] = append(append(s.chunks[last], first...), second...)
	s.places.add(shelfPlace{uint32(last), uint32(from), uint32(from + size)})
	s.stored, s.bytes = s.stored+size, s.bytes+shelfPlaceBytes
}

func (s *shelf) get(n int) []byte {
	p := s.places.at(n)
	return s.chunks[p.chunk][p.from:p.to:p.to]
}

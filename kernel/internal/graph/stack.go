package graph

// A stack is the path of a walk. It grows by chunks and never moves: a slice that grew to a million
// elements by append would allocate five times what it holds, which no cell's price pays for.
type stack[T any] struct {
	height uint
	most   uint     // that height has been
	first  [chunk]T // most walks need no more, and allocate nothing
	rest   []*[long]T
}

const chunk, long = 16, 64

// push returns a new top, which the caller must fill in.
func (s *stack[T]) push() *T {
	s.height++
	s.most = max(s.most, s.height)
	if s.height <= chunk {
		return &s.first[(s.height-1)%chunk]
	}
	return s.deepTop()
}

// pop removes the top, and returns the next, or nil.
func (s *stack[T]) pop() *T {
	switch s.height--; {
	case s.height == 0:
		return nil
	case s.height <= chunk:
		return &s.first[(s.height-1)%chunk]
	}
	return s.deepTop()
}

func (s *stack[T]) deepTop() *T {
	i := s.height - 1 - chunk
	if i/long == uint(len(s.rest)) {
		s.rest = append(s.rest, new([long]T))
	}
	return &s.rest[i/long][i%long]
}

func (s *stack[T]) reset() {
	clear(s.first[:min(s.most, chunk)])
	s.height, s.most, s.rest = 0, 0, nil
}

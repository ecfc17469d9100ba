package graph

// A stack is the path of a walk. It grows by chunks and never moves: a slice that grew to a million
// elements by append would allocate five times what it holds, which no cell's price pays for.
type stack[T any] struct {
	height int
	first  [chunk]T // most walks need no more, and allocate nothing
	rest   []*[chunk]T
}

const chunk = 32

func (s *stack[T]) push(v T) {
	if s.height == (1+len(s.rest))*chunk {
		s.rest = append(s.rest, new([chunk]T))
	}
	s.height++
	*s.top() = v
}

func (s *stack[T]) pop() { s.height-- }

func (s *stack[T]) top() *T {
	i := uint(s.height - 1)
	if i < chunk {
		return &s.first[i]
	}
	return &s.rest[i/chunk-1][i%chunk]
}

// Package frugal has containers that allocate nothing while they are small, as most transactions are.
package frugal

// A Slab hands out zeroed room from one array until that runs out, and from the Go heap after that.
// The zero Slab has no array and never changes.
type Slab[T any] struct {
	array []T
	used  int
}

// NewSlab returns a slab whose array has n elements.
func NewSlab[T any](n int) Slab[T] { return Slab[T]{array: make([]T, n)} }

// One returns room for one element.
func (s *Slab[T]) One() *T {
	if s.used == len(s.array) {
		return new(T)
	}
	s.used++
	return &s.array[s.used-1]
}

// Many returns room for n elements.
func (s *Slab[T]) Many(n int) []T {
	if n == 0 || n > len(s.array)-s.used {
		return make([]T, n)
	}
	s.used += n
	return s.array[s.used-n : s.used : s.used]
}

// Reset takes back the array. Nothing that the slab has handed out may be used again.
func (s *Slab[T]) Reset() {
	clear(s.array[:s.used])
	s.used = 0
}

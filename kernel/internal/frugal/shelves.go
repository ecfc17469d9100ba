package frugal

import (
	"math/bits"
	"sync"
)

// Shelves keep the arrays that slices have outgrown, for the next slice that grows as far. An array
// that nobody takes is garbage after two collections. Goroutines may share Shelves, and the zero
// Shelves are empty.
type Shelves[T any] struct {
	bySize [bits.UintSize]sync.Pool // the nth has zeroed arrays of at least 2^n elements
}

// Grow moves s to an array with room for n more elements. The old array may not be used again.
func (h *Shelves[T]) Grow(s []T, n int) []T {
	size := bits.Len(uint(len(s) + n - 1))
	array, ok := h.bySize[size].Get().(*[]T)
	if !ok {
		array = new(make([]T, 0, 1<<size))
	}
	defer h.Put(s)
	return append(*array, s...)
}

// Put takes the array of s, which may not be used again.
func (h *Shelves[T]) Put(s []T) {
	if cap(s) > 0 {
		clear(s[:cap(s)])
		h.bySize[bits.Len(uint(cap(s)))-1].Put(new(s[:0]))
	}
}

package emit

import (
	"slices"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Shelf lists pieces of code in the order in which they should be stored: what only aborts, and
// then each function.
//
// The kernel stores a value's cells in the order in which it first meets them, and charges for each
// page that a transaction touches. Left alone, it would put every error message and every callee in
// the middle of the code that refers to it, and a short call would touch a page for each.
type Shelf []sexpr.Value

// Before returns a program that pushes the shelf, and so has it stored first, and then runs code.
func (s Shelf) Before(code sexpr.Value) sexpr.Value {
	seen := make(map[sexpr.Hash]bool)
	distinct := slices.DeleteFunc(slices.Clone(s), func(piece sexpr.Value) bool {
		hash := piece.Hash()
		defer func() { seen[hash] = true }()
		return seen[hash]
	})
	return sexpr.Pair(value.Chain(distinct...), code)
}

// Share returns v with one copy of each piece of the shelf, each large atom and each large part.
// Other equal parts are left apart: a copy costs less than a visit to another page.
func (s Shelf) Share(v sexpr.Value) sexpr.Value {
	sh := sharer{pieces: make(map[sexpr.Hash]bool), copies: make(map[sexpr.Hash]sexpr.Value)}
	for _, piece := range s {
		sh.pieces[piece.Hash()] = true
	}
	shared, _ := sh.share(v)
	return shared
}

// largeCells is the size from which any part is shared: that of a page.
const largeCells = 128

type sharer struct {
	pieces map[sexpr.Hash]bool
	copies map[sexpr.Hash]sexpr.Value
}

// share also returns how many cells another copy of v would take.
func (s sharer) share(v sexpr.Value) (shared sexpr.Value, cells int) {
	if _, small := v.Uint64(); small {
		return v, 0
	}
	hash := v.Hash()
	if known, ok := s.copies[hash]; ok {
		return known, 0
	}
	if head, tail, ok := v.Split(); ok {
		head, inHead := s.share(head)
		tail, inTail := s.share(tail)
		if v, cells = sexpr.Pair(head, tail), 1+inHead+inTail; cells < largeCells && !s.pieces[hash] {
			return v, cells
		}
	}
	s.copies[hash] = v
	return v, 0
}

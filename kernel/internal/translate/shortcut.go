package translate

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// HasShortCut reports whether a literal target is HEAD, TAIL or PAIR.
func HasShortCut(target graph.Value) bool {
	n, small := target.Uint64()
	return small && atoms.Head <= n && n <= atoms.Pair
}

// shortCut follows the interpreter's. It returns nil if the send has none.
func (t *translator) shortCut(target, message *symbol, literal bool) *symbol {
	switch {
	case target.closes != nil:
		return t.build(target.closes, message)
	case !literal || !HasShortCut(target.value):
		return nil
	case target.value.Is(atoms.Pair):
		return t.symbol(symbol{closes: message})
	}
	atom, _ := target.value.Uint64()
	return t.part(atom, message)
}

// undeferred returns s, or builds the closure that it stands for.
func (t *translator) undeferred(s *symbol) *symbol {
	if s.closes == nil {
		return s
	}
	return t.build(t.known(graph.Atom(atoms.PairTag)), s.closes)
}

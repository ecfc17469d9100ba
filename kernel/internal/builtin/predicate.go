package builtin

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// Tests follow the paper: an atom is true and a pair is false.

// choose answers an atom with HEAD and a pair with TAIL. Sending the constant [x, y] to the answer
// does the work of BRANCH, and builds no pair.
func choose(_ *Env, m graph.Value) graph.Value {
	if m.IsAtom() {
		return graph.Atom(atoms.Head)
	}
	return graph.Atom(atoms.Tail)
}

// tagged tests [mask, x]: is bit number t of mask set, where t is the head of x, or 0 for an atom?
func tagged(e *Env, mask, x graph.Value) bool {
	var tag graph.Value
	if !x.IsAtom() {
		tag = head(e, x)
	}
	t, ok := tag.Uint64()
	return word(mask)>>t&1 == 1 && ok
}

// identity tests whether m is an atom that an allocator could return. A send to such an atom reaches
// an object or aborts: it never runs code as the sender, creates an object or calls a built-in.
func identity(e *Env, m graph.Value) graph.Value {
	const identitySize = 16
	n, small := m.Uint64()
	reserved := small && (n < atoms.FirstIdentity || atoms.ExtraFrom <= n && n < atoms.ExtraTo)
	return e.verdict(m.IsAtom() && m.Size() <= identitySize && !reserved, m)
}

// verdict is what a test of the one operand m answers: 0, or else [m, 0].
func (e *Env) verdict(holds bool, m graph.Value) graph.Value {
	if holds {
		return graph.Atom(0)
	}
	return e.Pair(m, graph.Atom(0))
}

// word returns an operand that must be an atom below 2^64.
func word(v graph.Value) uint64 {
	n, ok := v.Uint64()
	demand(ok)
	return n
}

func demand(wellFormed bool) {
	if !wellFormed {
		gas.Stop(gas.BadOperand)
	}
}

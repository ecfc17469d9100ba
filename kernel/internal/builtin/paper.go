package builtin

import (
	"math"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// The six built-ins of section 5.3.

// head answers [a, b] with a.
func head(e *Env, m graph.Value) graph.Value {
	a, _ := e.Split(m)
	return a
}

// tail answers [a, b] with b.
func tail(e *Env, m graph.Value) graph.Value {
	_, b := e.Split(m)
	return b
}

// pair answers m with the closure [6, m].
func pair(e *Env, m graph.Value) graph.Value {
	return e.LoosePair(graph.Atom(atoms.PairTag), m)
}

// equal answers [a, b] with 0 if a = b, and otherwise with [a, b].
func equal(e *Env, a, b graph.Value) bool { return e.Equal(a, b) }

// branch answers [t, [x, [y, _]]] with x if t is an atom, and otherwise with y.
func branch(e *Env, m graph.Value) graph.Value {
	t, rest := e.Split(m)
	x, rest := e.Split(rest)
	y, _ := e.Split(rest)
	if t.IsAtom() {
		return x
	}
	return y
}

// increment answers the atom m with m + 1.
func increment(e *Env, m graph.Value) graph.Value {
	if n, ok := m.Uint64(); ok && n < math.MaxUint64 {
		return graph.Atom(n + 1)
	}
	sum := append([]byte{0}, e.Bytes(m)...)
	for i := len(sum) - 1; ; i-- {
		if sum[i]++; sum[i] != 0 {
			return e.BytesAtom(string(sum))
		}
	}
}

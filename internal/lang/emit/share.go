package emit

import "github.com/sendkernel/sendkernel/kernel/sexpr"

// Share returns v with one copy of each head, and of each large tail. Other equal tails are left
// apart, because a program is cheaper to run while its cells follow one another.
func Share(v sexpr.Value) sexpr.Value {
	shared, _ := make(copies).share(v, true)
	return shared
}

// largeCells is the size from which a tail is shared.
const largeCells = 128

type copies map[sexpr.Hash]sexpr.Value

// share also returns how many cells another copy of v would take.
func (c copies) share(v sexpr.Value, isHead bool) (shared sexpr.Value, cells int) {
	if _, small := v.Uint64(); small {
		return v, 0
	}
	hash := v.Hash()
	if known, ok := c[hash]; ok {
		return known, 0
	}
	if head, tail, ok := v.Split(); ok {
		head, _ = c.share(head, true)
		tail, cells = c.share(tail, false)
		if v, cells = sexpr.Pair(head, tail), cells+1; cells < largeCells && !isHead {
			return v, cells
		}
	}
	c[hash] = v
	return v, 0
}

package builtin

import (
	"iter"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A list is a chain of pairs that ends in 0, as a log is: [a, [b, 0]].

// elements walks a list, paying for each step before it is taken.
func (e *Env) elements(list graph.Value) iter.Seq[graph.Value] {
	return func(yield func(graph.Value) bool) {
		for !list.Is(0) {
			e.Charge(gas.Step)
			var element graph.Value
			if element, list = e.Split(list); !yield(element) {
				return
			}
		}
	}
}

// length answers a list with the number of its elements.
func length(e *Env, list graph.Value) graph.Value {
	var n uint64
	for range e.elements(list) {
		n++
	}
	return graph.Atom(n)
}

// skip answers [n, list] with what follows the first n elements.
func skip(e *Env, m graph.Value) graph.Value {
	n, list := e.Split(m)
	for range word(n) {
		e.Charge(gas.Step)
		list = tail(e, list)
	}
	return list
}

// reverse answers [rest, list] with the elements of list, last first, followed by rest.
func reverse(e *Env, m graph.Value) graph.Value {
	reversed, list := e.Split(m)
	for element := range e.elements(list) {
		reversed = e.Pair(element, reversed)
	}
	return reversed
}

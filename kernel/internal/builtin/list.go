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
func skip(e *Env, n, list graph.Value) graph.Value {
	for range word(n) {
		e.Charge(gas.Step)
		list = tail(e, list)
	}
	return list
}

// reverse answers [rest, list] with the elements of list, last first, followed by rest.
func reverse(e *Env, reversed, list graph.Value) graph.Value {
	for element := range e.elements(list) {
		reversed = e.Pair(element, reversed)
	}
	return reversed
}

// sort answers a list of [integer, x] with the same in order of the integers, and otherwise as they
// were. It pays for each comparison, so which of them it makes is part of the semantics.
func sort(e *Env, list graph.Value) graph.Value {
	type keyed struct{ key, element graph.Value }
	n := int(word(length(e, list)))
	e.Charge(gas.KeepPair.Times(2 * n)) // for the two arrays
	from, to := make([]keyed, 0, n), make([]keyed, n)
	for element := range e.elements(list) {
		key := head(e, element)
		e.integer(key)
		from = append(from, keyed{key, element})
	}
	for width := 1; width < n; width *= 2 {
		e.Charge(gas.Step.Times(2 * n))
		for at := 0; at < n; at += 2 * width {
			middle, end := min(at+width, n), min(at+2*width, n)
			merge(to[at:end], from[at:middle], from[middle:end], func(a, b keyed) bool { return less(e, a.key, b.key) })
		}
		from, to = to, from
	}
	var sorted graph.Value
	for i := n - 1; i >= 0; i-- {
		sorted = e.Pair(from[i].element, sorted)
	}
	return sorted
}

func merge[T any](to, left, right []T, before func(a, b T) bool) {
	for i := range to {
		if len(left) == 0 || len(right) > 0 && before(right[0], left[0]) {
			to[i], right = right[0], right[1:]
		} else {
			to[i], left = left[0], left[1:]
		}
	}
}

package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/internal/translate"
)

// Most of a program's sends take a pair apart or put one together, and name HEAD, TAIL or PAIR in the
// instruction just before. Those need no classifying. And the closure that PAIR then answers is nearly
// always just sent to, so it is deferred: the stack holds only the position of what it closes over.
// A deferred closure never leaves its program's stack. Any other use builds it, and pays for that.

// shortCut makes the send at the top of the stack, if it is one of those. Its target is literal if
// the instruction before pushed or quoted it.
func (m *machine) shortCut(target, message graph.Value, literal bool) (v graph.Value, ok bool) {
	held, deferred := target.Deferred()
	if !deferred && (!literal || !translate.HasShortCut(target)) {
		return v, false
	}
	if m.tracer != nil {
		m.traceShortCut(target, message)
	}
	switch {
	case deferred:
		v = m.LoosePair(m.context(held), message)
	case target.Is(atoms.Head):
		v, _ = m.Split(message)
	case target.Is(atoms.Tail):
		_, v = m.Split(message)
	default:
		v = graph.Defer(len(m.stack) - 2 - m.base)
	}
	if m.tracer != nil {
		m.traceReturns(1, shown(v, m.stack[m.base:]))
	}
	return v, true
}

// built returns a value of the stack, having built it in its place if it was deferred.
func (m *machine) built(v *graph.Value) graph.Value {
	if held, deferred := v.Deferred(); deferred {
		*v = m.LoosePair(graph.Atom(atoms.PairTag), m.context(held))
	}
	return *v
}

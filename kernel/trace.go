package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Tracer watches a transaction run. It sees what opacity hides from programs.
//
// Every Send is matched by a Return, innermost first and tail sends included, unless the
// transaction aborts first.
type Tracer interface {
	Step(Step)
	Send(Send)
	Return(result Lazy, used Gas)
}

// A Send is a send that the kernel has classified and is about to perform.
type Send struct {
	Case            Case
	Sender          Identity
	Target, Message Lazy
	Used            Gas // by the transaction so far
}

// A Step is an instruction that is about to run. It is valid only during the call that receives it.
type Step struct {
	Code Lazy // the rest of the program, this instruction first
	Used Gas  // by the transaction so far

	stack []graph.Value
}

// Height returns the number of values on the running program's stack.
func (s Step) Height() int { return len(s.stack) }

// At returns a value of the running program's stack. Positions 0 to 4 are its context.
func (s Step) At(position int) Lazy {
	s.Code.value = shown(s.stack[position], s.stack)
	return s.Code
}

// shown returns a value of a stack as the paper has it, whether or not it is deferred.
func shown(v graph.Value, stack []graph.Value) graph.Value {
	if held, deferred := v.Deferred(); deferred {
		return graph.Pair(graph.Atom(atoms.PairTag), stack[held])
	}
	return v
}

func (m *machine) observed(v graph.Value) Lazy { return Lazy{v, m.store, &m.views} }

func (m *machine) traceStep(code graph.Value) {
	m.tracer.Step(Step{m.observed(code), m.used(), m.stack[m.base:]})
}

func (m *machine) traceSend(c Case, target, message graph.Value) {
	sender, _ := identityOf(m.context(atoms.AtSelf))
	m.tracer.Send(Send{c, sender, m.observed(target), m.observed(message), m.used()})
}

func (m *machine) traceShortCut(target, message graph.Value) {
	if target = shown(target, m.stack[m.base:]); target.IsAtom() {
		m.traceSend(CaseBuiltin, target, message)
	} else {
		m.traceSend(CaseClosure, target, message)
	}
}

func (m *machine) traceReturns(sends int, result graph.Value) {
	for range sends {
		m.tracer.Return(m.observed(result), m.used())
	}
}

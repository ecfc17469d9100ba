package value

import (
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Step is one thing that a transaction does: a call, or a creation.
type Step struct {
	target, program, message sexpr.Value
}

// Call returns the step that sends m to an object. Its result is what the method returns.
func Call(object kernel.Identity, m Message) Step {
	return Step{target: object.Value(), message: m.Value()}
}

// Deploy returns the step that creates an object from a compiled program and runs its init.
// Its result is the new identity.
func Deploy(program sexpr.Value, args []sexpr.Value, keywords []Keyword) Step {
	return Step{program: program, message: Message{Init, args, keywords}.Value()}
}

// Transaction returns the transaction [program, input] that takes one step and gives its result.
func (s Step) Transaction() sexpr.Value {
	p := script{code: make([]sexpr.Value, 0, 8)}
	p.recall(p.take(s))
	return p.transaction()
}

// Atomically returns a transaction that takes all the steps in order, or none, and gives a list of
// their results. Steps that deploy the same program share one copy of it.
func Atomically(steps ...Step) sexpr.Value {
	var p script
	results := make([]int, len(steps))
	for i, s := range steps {
		results[i] = p.take(s)
	}
	list := p.quote(sexpr.Value{})
	for i := len(results) - 1; i >= 0; i-- {
		list = p.pair(results[i], list)
	}
	p.pair(p.quote(sexpr.Atom(uint64(TagList))), list)
	return p.transaction()
}

// The atoms of section 5.2 that a script uses.
const (
	kernelAtom = 0
	sendAtom   = 2
	recallAtom = 3
	quoteAtom  = 5
	pairAtom   = 10

	// The atoms from sendAtom to this would be read as an instruction, or make a program a special pair.
	lastSpecial = 7
)

// A script is a program with no branches. Each method returns the stack position of what it pushes.
type script struct {
	code   []sexpr.Value
	pushed int
}

func (p *script) top() int {
	const context = 5
	return context + p.pushed - 1
}

func (p *script) emit(instruction ...sexpr.Value) int {
	p.code = append(p.code, instruction...)
	p.pushed++
	return p.top()
}

// quote pushes a constant. Most stand for themselves, which keeps a transaction short.
func (p *script) quote(v sexpr.Value) int {
	if n, ok := v.Uint64(); ok && sendAtom <= n && n <= lastSpecial {
		p.code = append(p.code, sexpr.Atom(quoteAtom))
	}
	return p.emit(v)
}

func (p *script) recall(position int) {
	if position != p.top() {
		p.emit(sexpr.Atom(recallAtom), sexpr.Atom(uint64(position)))
	}
}

// sendTo sends the top of the stack to a constant.
func (p *script) sendTo(target sexpr.Value) int {
	p.quote(target)
	return p.emit(sexpr.Atom(sendAtom))
}

// sendBack sends the top of the stack to an earlier value.
func (p *script) sendBack(target int) int {
	p.recall(target)
	return p.emit(sexpr.Atom(sendAtom))
}

func (p *script) pair(head, tail int) int {
	p.recall(head)
	closure := p.sendTo(sexpr.Atom(pairAtom))
	p.recall(tail)
	return p.sendBack(closure)
}

func (p *script) take(s Step) int {
	if s.program.IsAtom() {
		p.quote(s.message)
		return p.sendTo(s.target)
	}
	p.quote(s.program)
	object := p.sendTo(sexpr.Atom(kernelAtom))
	p.quote(s.message)
	p.sendBack(object)
	return object
}

func (p *script) transaction() sexpr.Value { return sexpr.Pair(Chain(p.code...), sexpr.Value{}) }

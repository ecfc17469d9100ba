package value

import (
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// StepsOf is the inverse of [Step.Transaction] and, if list is true, of [Atomically]. It returns no
// steps for any other transaction, however alike, so the steps are all that the transaction does.
func StepsOf(tx sexpr.Value) (steps []Step, list bool) {
	program, _, _ := tx.Split()
	steps = guessSteps(quotes(program))
	if len(steps) == 1 && steps[0].Transaction().Equal(tx) {
		return steps, false
	}
	if len(steps) > 0 && Atomically(steps...).Equal(tx) {
		return steps, true
	}
	return nil, false
}

// quotes returns the constants of a script, in order.
func quotes(program sexpr.Value) (constants []sexpr.Value) {
	code, _ := unchain(program)
	for i := 0; i+1 < len(code); i++ {
		switch op, _ := code[i].Uint64(); op {
		case quoteAtom:
			constants = append(constants, code[i+1])
			i++
		case recallAtom:
			i++
		case sendAtom:
		default:
			constants = append(constants, code[i])
		}
	}
	return constants
}

// guessSteps reads the constants that script.take writes: a message and its target, or a program,
// the kernel and a message.
func guessSteps(c []sexpr.Value) (steps []Step) {
	for len(c) >= 2 && !c[0].IsAtom() {
		s := Step{message: c[0], target: c[1]}
		if c = c[2:]; isZero(s.target) && len(c) > 0 {
			s, c = Step{program: s.message, message: c[0]}, c[1:]
		}
		object, isAtom := kernel.IdentityOf(s.target)
		m, ok := MessageOf(s.message)
		if deploys := !s.program.IsAtom(); !ok || deploys && m.Method != Init || !deploys && (!isAtom || object.Reserved()) {
			return nil
		}
		steps = append(steps, s)
	}
	return steps
}

// Allowance is the gas to add to a default limit for storing what a large transaction brings, which
// is mostly a program. Without it a file of a few hundred lines could not be deployed. It depends on
// tx alone, so that a retry is the same transaction.
func Allowance(tx sexpr.Value) kernel.Gas {
	const (
		small   = 8 << 10 // bytes that any sensible default covers
		perByte = 80      // to read, store and unpack a byte of program, with room to spare
	)
	if budget := small; within(tx, &budget) { // It spares a plain call being encoded twice.
		return 0
	}
	if size := len(sexpr.Encode(tx)); size > small {
		return kernel.Gas(size) * perByte
	}
	return 0
}

// within takes from a budget at least what v adds to a binary form, and reports whether that lasted.
func within(v sexpr.Value, budget *int) bool {
	const perNode = 32 // more than a tag, a length and a reference, or the form's own header
	if *budget -= perNode; *budget < 0 {
		return false
	}
	if head, tail, ok := v.Split(); ok {
		return within(head, budget) && within(tail, budget)
	}
	if _, isWord := v.Uint64(); !isWord {
		bytes, _ := v.Bytes()
		*budget -= len(bytes)
	}
	return *budget >= 0
}

// Program returns the program that s deploys, if it is not a call.
func (s Step) Program() (sexpr.Value, bool) { return s.program, !s.program.IsAtom() }

// Object returns the object that s calls.
func (s Step) Object() kernel.Identity {
	object, _ := kernel.IdentityOf(s.target)
	return object
}

// Message returns what s sends: a call's message, or a new object's init.
func (s Step) Message() Message {
	m, _ := MessageOf(s.message)
	return m
}

// KeywordDict returns the arguments that m passes by name, as a dict.
func (m Message) KeywordDict() sexpr.Value {
	items := make([]Item, len(m.Keywords))
	for i, k := range m.Keywords {
		items[i] = Item{String(k.Name), k.Value}
	}
	return Dict(items...)
}

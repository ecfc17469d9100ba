// Package kerneltest assembles kernel programs for tests and benchmarks.
//
// A program's stack only grows, so the assembler knows the position of every value, and an
// expression is simply the instructions that leave its value on top.
package kerneltest

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An Expr appends the instructions that leave a value on top of the stack.
type Expr func(*assembly)

type assembly struct {
	code []sexpr.Value
	top  uint64 // the position of the top of the stack
}

func (a *assembly) instruction(code ...sexpr.Value) {
	a.code = append(a.code, code...)
	a.top++
}

// The context of the running program.
var (
	Code    = recall(0)
	Message = recall(1)
	Self    = recall(2)
	Log     = recall(3)
	Caller  = recall(4)
)

// Fail aborts the transaction.
var Fail = Send(Const(sexpr.Pair(sexpr.Atom(0), Atom("FAIL"))), Number(0))

// Atom returns the reserved atom or built-in of the given name, and panics if there is none.
func Atom(name string) sexpr.Value {
	atom, ok := sexpr.Named(name)
	if !ok {
		panic("kerneltest: no atom is named " + name)
	}
	return atom
}

// Program returns the program that evaluates each expression in turn and returns the last.
// If that is a send, it is a tail send.
func Program(body ...Expr) sexpr.Value {
	a := assembly{top: 4}
	Do(body...)(&a)
	return sexpr.Chain(append(a.code, sexpr.Atom(0))...)
}

// Transaction returns [Program] with the input 0.
func Transaction(body ...Expr) sexpr.Value { return sexpr.Pair(Program(body...), sexpr.Atom(0)) }

// Do evaluates each expression in turn, and is the last.
func Do(body ...Expr) Expr {
	return func(a *assembly) {
		for _, e := range body {
			e(a)
		}
	}
}

// Times evaluates e n times over, with no loop.
func Times(n int, e Expr) Expr { return Do(slices.Repeat([]Expr{e}, n)...) }

// Const is the value v.
func Const(v sexpr.Value) Expr {
	if n, ok := v.Uint64(); ok && n >= 2 && n <= 7 { // an instruction or a tag, unless it is quoted
		return func(a *assembly) { a.instruction(Atom("QUOTE"), v) }
	}
	return func(a *assembly) { a.instruction(v) }
}

// Number is the atom n.
func Number(n uint64) Expr { return Const(sexpr.Atom(n)) }

func recall(position uint64) Expr {
	return func(a *assembly) { a.instruction(Atom("RECALL"), sexpr.Atom(position)) }
}

// Let evaluates value once, for body to use any number of times.
func Let(value Expr, body func(value Expr) Expr) Expr {
	return func(a *assembly) {
		value(a)
		body(recall(a.top))(a)
	}
}

// Send evaluates message, then target, and sends the one to the other.
func Send(target, message Expr) Expr {
	return func(a *assembly) {
		message(a)
		messageAt := a.top
		if target(a); a.top != messageAt+1 {
			Do(recall(messageAt), recall(a.top))(a)
		}
		a.instruction(Atom("SEND"))
	}
}

// Builtin sends the [Chain] of its operands to the built-in of the given name.
func Builtin(name string, operands ...Expr) Expr { return Send(Const(Atom(name)), Chain(operands...)) }

// Head is the first half of a pair.
func Head(pair Expr) Expr { return Builtin("HEAD", pair) }

// Tail is the second half of a pair.
func Tail(pair Expr) Expr { return Builtin("TAIL", pair) }

// Chain builds [a, [b, c]] from a, b and c, and evaluates them last first.
func Chain(parts ...Expr) Expr {
	if len(parts) == 1 {
		return parts[0]
	}
	return Send(Builtin("PAIR", parts[0]), Chain(parts[1:]...))
}

// Create makes an object whose program is body, and is its identity.
func Create(body ...Expr) Expr { return Send(Number(0), Const(Program(body...))) }

// Emit sends a message to the external target [7, address].
func Emit(address, message Expr) Expr {
	return Send(Chain(Const(Atom("EXTERNAL_TAG")), address), message)
}

// Choose evaluates all three, and is ifAtom or ifPair according to test.
func Choose(test, ifAtom, ifPair Expr) Expr {
	return Builtin("BRANCH", test, ifAtom, ifPair, Number(0))
}

// If evaluates only the branch that test chooses. Each branch is a program of its own that is sent
// [Message], so it can use neither [Code] nor a value of [Let].
func If(test, ifAtom, ifPair Expr) Expr {
	return Send(Choose(test, Const(Program(ifAtom)), Const(Program(ifPair))), Message)
}

// Repeat applies step to start n times in a loop, n > 0. Step is a program of its own, as in [If].
func Repeat(n uint64, start Expr, step func(Expr) Expr) Expr {
	loop := Let(Builtin("INCREMENT", Head(Message)), func(done Expr) Expr {
		next := Choose(Builtin("EQUAL", done, Number(n)), Const(Program(Tail(Message))), Code)
		return Send(next, Chain(done, step(Tail(Message))))
	})
	return Send(Const(Program(loop)), Chain(Number(0), start))
}

// Forever applies step to start until the gas runs out. Step is a program of its own, as in [If].
func Forever(start Expr, step func(Expr) Expr) Expr {
	return Send(Const(Program(Send(Code, step(Message)))), start)
}

// Last walks a list that is not empty, and is its last element.
func Last(list Expr) Expr {
	loop := Let(Tail(Message), func(rest Expr) Expr {
		return Send(Choose(rest, Const(Program(Head(Message))), Code), Choose(rest, Message, rest))
	})
	return Send(Const(Program(loop)), list)
}

// Double is [v, v], with v evaluated once.
func Double(v Expr) Expr { return Let(v, func(v Expr) Expr { return Chain(v, v) }) }

// Pick is one of two constants, as test is an atom or a pair. It is how compiled code branches.
func Pick(test Expr, ifAtom, ifPair sexpr.Value) Expr {
	return Send(Builtin("CHOOSE", test), Const(sexpr.Pair(ifAtom, ifPair)))
}

// Unpacked is the value v, got from its binary form. If it is a program it will be translated.
func Unpacked(v sexpr.Value) Expr { return Builtin("UNPACK", Const(sexpr.BytesAtom(sexpr.Encode(v)))) }

// IsEphemeral reports whether sending to v runs it as a program.
func IsEphemeral(v sexpr.Value) bool {
	tag, _, isPair := v.Split()
	return isPair && !tag.Equal(Atom("PAIR_TAG")) && !tag.Equal(Atom("EXTERNAL_TAG"))
}

package lower

import (
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A builder writes one function. It follows one path through it at a time.
type builder struct {
	unit  *unit
	proc  *proc
	given *ir.Value // the world that it is called with

	block *ir.Block // where the path has got to; nil if it has ended
	state
	*scope

	values int // how many have been made
	types  map[*ir.Value]types
	tests  map[*ir.Value]typeTest
	parts  map[part]*ir.Value // so that a fact about head(x) holds for the next head(x)

	open   []*junction // outermost first
	loops  map[syntax.Node]*loopShape
	writes int             // how many operations have changed the world
	faults []*source.Error // operations that cannot succeed, if the types hold up

	unfolding bool // it is writing a copy of its function within itself
}

// A state is what is known at a point on a path.
type state struct {
	vars  []*ir.Value // by slot; nil if unassigned
	facts *fact
}

// worldSlot is the variable that holds the world.
const worldSlot = 0

type part struct {
	of *ir.Value
	op ir.Op
}

func (b *builder) world() *ir.Value { return b.vars[worldSlot] }

func (b *builder) setWorld(w *ir.Value) {
	b.vars[worldSlot] = w
	b.writes++
}

// fail ends the compilation with an error.
func (b *builder) fail(at syntax.Position, format string, args ...any) {
	panic(b.module.file.Errorf(at, format, args...))
}

// Bounds on the compiler's time and memory, in values of the IR. A statement makes some hundreds.
const (
	maxValues = 400_000   // in one function
	maxWork   = 4_000_000 // in one compilation
)

func (b *builder) tooLarge() {
	panic(b.unit.current.Errorf(b.unit.position, "too much code to compile: split it into smaller functions and objects, and pass data as arguments"))
}

// value makes a value that is in no block.
func (b *builder) value(op ir.Op, args ...*ir.Value) *ir.Value {
	b.values++
	if b.unit.work++; b.values > maxValues || b.unit.work > maxWork {
		b.tooLarge()
	}
	return &ir.Value{ID: b.values, Op: op, Args: args}
}

// add makes a value that is computed here. Once the path has ended it is computed nowhere.
func (b *builder) add(op ir.Op, args ...*ir.Value) *ir.Value {
	v := b.value(op, args...)
	if b.block != nil {
		b.block.Values = append(b.block.Values, v)
	}
	return v
}

func (b *builder) constant(c sexpr.Value) *ir.Value {
	v := b.value(ir.Const)
	v.Const = c
	return v
}

func (b *builder) atom(n uint64) *ir.Value   { return b.constant(sexpr.Atom(n)) }
func (b *builder) text(s string) *ir.Value   { return b.constant(value.Text(s)) }
func (b *builder) bool(holds bool) *ir.Value { return b.constant(value.Bool(holds)) }
func (b *builder) none() *ir.Value           { return b.constant(value.None()) }

// marker returns the one value of a tag that has no contents.
func (b *builder) marker(t value.Tag) *ir.Value { return b.tagged(t, b.atom(0)) }

func (b *builder) tagged(t value.Tag, body *ir.Value) *ir.Value {
	return b.pair(b.atom(uint64(t)), body)
}

// The positions of the kernel's context.
const (
	contextSelf = 2 + iota
	contextLog
	contextCaller
)

func (b *builder) context(position uint64) *ir.Value {
	v := b.value(ir.Context)
	v.Const = sexpr.Atom(position)
	if position != contextLog {
		b.typed(v, ints)
	}
	return v
}

func (b *builder) pair(head, tail *ir.Value) *ir.Value {
	switch {
	case head.Op != ir.Const:
		return b.add(ir.Pair, head, tail)
	case tail.Op == ir.Const:
		return b.constant(sexpr.Pair(head.Const, tail.Const))
	}
	return b.typed(b.add(ir.Pair, head, tail), typesOfPair(head.Const))
}

// chain builds [a, [b, c]].
func (b *builder) chain(values ...*ir.Value) *ir.Value {
	whole := values[len(values)-1]
	for i := len(values) - 2; i >= 0; i-- {
		whole = b.pair(values[i], whole)
	}
	return whole
}

// list builds [a, [b, [c, 0]]].
func (b *builder) list(values ...*ir.Value) *ir.Value {
	return b.chain(append(values[:len(values):len(values)], b.atom(0))...)
}

func (b *builder) head(v *ir.Value) *ir.Value {
	if tag, ok := b.typeOf(v).tag(); ok && tag != value.TagInt {
		return b.atom(uint64(tag))
	}
	return b.part(v, ir.Head)
}

func (b *builder) tail(v *ir.Value) *ir.Value { return b.part(v, ir.Tail) }

func (b *builder) part(v *ir.Value, op ir.Op) *ir.Value {
	if v.Op == ir.Pair {
		return v.Args[op-ir.Head]
	}
	if head, tail, ok := v.Const.Split(); ok {
		return b.constant([...]sexpr.Value{head, tail}[op-ir.Head])
	}
	if b.parts[part{v, op}] == nil {
		b.parts[part{v, op}] = b.value(op, v)
	}
	return b.parts[part{v, op}]
}

// elements returns the first n elements of a list.
func (b *builder) elements(list *ir.Value, n int) []*ir.Value {
	values := make([]*ir.Value, n)
	for i := range values {
		values[i], list = b.head(list), b.tail(list)
	}
	return values
}

// apply sends a chain of operands to a pure built-in: now, if they are constants.
func (b *builder) apply(builtin string, operands ...*ir.Value) *ir.Value {
	target, _ := sexpr.Named(builtin)
	message := b.chain(operands...)
	if message.Op == ir.Const {
		if receipt := run(target, message.Const, foldGas); receipt.Reason == kernel.Committed {
			return b.constant(receipt.Result)
		}
	}
	return b.add(ir.Apply, b.constant(target), message)
}

// foldGas bounds the work, and so the size, of a result that is folded into a program.
const foldGas = 50_000

// run sends a message to a built-in or a program on an empty kernel. Using the kernel itself, the
// compiler cannot disagree with it, and gas bounds whatever a source file asks of it.
func run(target, message sexpr.Value, limit kernel.Gas) kernel.Receipt {
	quote, _ := sexpr.Named("QUOTE")
	send, _ := sexpr.Named("SEND")
	k := kernel.Memory{Gas: limit}
	receipt, err := k.Query(sexpr.Pair(value.Chain(quote, message, quote, target, send), sexpr.Value{}))
	if err != nil {
		return kernel.Receipt{Reason: kernel.OutOfGas} // too large to be a transaction
	}
	return receipt
}

// holds turns one of the kernel's booleans, an atom or a pair, into True or False.
func (b *builder) holds(test *ir.Value) *ir.Value {
	if test.Op == ir.Const || test.Op == ir.Pair {
		return b.bool(test.Op == ir.Const && test.Const.IsAtom())
	}
	return b.typed(b.add(ir.Select, test, b.bool(true), b.bool(false)), bools)
}

// test is the inverse of holds. If inverted, the test is an atom when the bool is False.
func (b *builder) test(boolean *ir.Value) (test *ir.Value, inverted bool) {
	if boolean.Op == ir.Select {
		return boolean.Args[0], boolean.Args[1].Const.Equal(value.Bool(false))
	}
	return b.tail(boolean), false
}

func (b *builder) not(boolean *ir.Value) *ir.Value {
	test, inverted := b.test(boolean)
	if test.Op == ir.Const {
		return b.bool(!test.Const.IsAtom())
	}
	return b.typed(b.add(ir.Select, test, b.bool(inverted), b.bool(!inverted)), bools)
}

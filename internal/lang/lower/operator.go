package lower

import (
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
)

// operators names the function of the library for each binary operator.
var operators = map[syntax.Token]string{
	syntax.PLUS: "add", syntax.MINUS: "subtract", syntax.STAR: "multiply",
	syntax.SLASHSLASH: "divide", syntax.PERCENT: "modulo",
	syntax.AMP: "bit_and", syntax.PIPE: "bit_or", syntax.CIRCUMFLEX: "bit_xor",
	syntax.LTLT: "shift_left", syntax.GTGT: "shift_right",
	syntax.EQL: "equal", syntax.NEQ: "unequal", syntax.IN: "member", syntax.NOT_IN: "not_member",
	syntax.LT: "less", syntax.GT: "greater", syntax.LE: "at_most", syntax.GE: "at_least",

	// These two change a list or a dict in place.
	syntax.PLUS_EQ: "add_to", syntax.PIPE_EQ: "bit_or_to",
}

var unaryOperators = map[syntax.Token]string{syntax.MINUS: "negate", syntax.PLUS: "affirm", syntax.TILDE: "invert"}

// augmented gives the operator of each assignment such as +=.
var augmented = map[syntax.Token]syntax.Token{
	syntax.PLUS_EQ: syntax.PLUS, syntax.MINUS_EQ: syntax.MINUS, syntax.STAR_EQ: syntax.STAR,
	syntax.SLASHSLASH_EQ: syntax.SLASHSLASH, syntax.PERCENT_EQ: syntax.PERCENT,
	syntax.AMP_EQ: syntax.AMP, syntax.PIPE_EQ: syntax.PIPE, syntax.CIRCUMFLEX_EQ: syntax.CIRCUMFLEX,
	syntax.LTLT_EQ: syntax.LTLT, syntax.GTGT_EQ: syntax.GTGT,
}

func (b *builder) unary(e *syntax.UnaryExpr) *ir.Value {
	if e.Op == syntax.NOT {
		return b.not(b.condition(e.X))
	}
	x := b.expr(e.X)
	if b.module.isLibrary {
		return b.arithmetic(e.Op, b.atom(0), x)
	}
	b.at(e.OpPos)
	return b.library(unaryOperators[e.Op], x)
}

func (b *builder) binary(e *syntax.BinaryExpr) *ir.Value {
	if b.module.isLibrary && (e.Op == syntax.AND || e.Op == syntax.OR) {
		return b.condition(e)
	}
	x := b.expr(e.X)
	left := func() *ir.Value { return x }
	switch e.Op {
	case syntax.AND:
		return b.choose(b.truth(x), b.later(e.Y), left)
	case syntax.OR:
		return b.choose(b.truth(x), left, b.later(e.Y))
	}
	return b.operate(e.Op, e.OpPos, x, b.expr(e.Y))
}

func (b *builder) operate(op syntax.Token, at syntax.Position, x, y *ir.Value) *ir.Value {
	plain := op
	if of, ok := augmented[op]; ok {
		plain = of
	}
	if b.module.isLibrary {
		return b.arithmetic(plain, x, y)
	}
	name, ok := operators[op]
	if !ok {
		name = operators[plain]
	}
	reached := b.block != nil
	left, leftKnown := b.typeOf(x).name()
	right, rightKnown := b.typeOf(y).name()
	b.at(at)
	result := b.library(name, x, y)
	if reached && b.block == nil && leftKnown && rightKnown {
		if left == "int" && right == "int" {
			b.fault(at, "the right operand of %s is out of range: it cannot be 0 to divide, or negative or above 511 to shift", plain)
		} else {
			b.fault(at, "unsupported operation: %s %s %s: convert one side, as with str(x) or int(x)", left, plain, right)
		}
	}
	return result
}

// fault notes an operation that aborts whenever it is reached. It becomes a compile error unless the
// code is lowered again with wider types.
func (b *builder) fault(at syntax.Position, format string, args ...any) {
	b.faults = append(b.faults, b.module.file.Errorf(at, format, args...))
}

var arithmeticBuiltins = map[syntax.Token]string{
	syntax.PLUS: "ADD", syntax.MINUS: "SUBTRACT", syntax.STAR: "MULTIPLY",
	syntax.SLASHSLASH: "DIVIDE", syntax.PERCENT: "MODULO",
	syntax.AMP: "AND", syntax.PIPE: "OR", syntax.CIRCUMFLEX: "XOR",
}

// arithmetic is an operator in the library: the kernel's own, with no check of types.
//
// A pair whose head is a constant takes less code than any other, so constants go first if they can.
func (b *builder) arithmetic(op syntax.Token, x, y *ir.Value) *ir.Value {
	swap := y.Op == ir.Const && x.Op != ir.Const
	switch op {
	case syntax.NEQ:
		return b.not(b.arithmetic(syntax.EQL, x, y))
	case syntax.GT:
		return b.arithmetic(syntax.LT, y, x)
	case syntax.GE:
		return b.not(b.arithmetic(syntax.LT, x, y))
	case syntax.LE:
		return b.not(b.arithmetic(syntax.LT, y, x))
	case syntax.LT:
		if swap {
			return b.not(b.arithmetic(syntax.LT, b.arithmetic(syntax.MINUS, y, b.atom(1)), x))
		}
		return b.holds(b.apply("LESS", x, y))
	case syntax.LTLT:
		return b.typed(b.apply("SHIFT", y, x), ints)
	case syntax.GTGT:
		return b.arithmetic(syntax.LTLT, x, b.arithmetic(syntax.MINUS, b.atom(0), y))
	case syntax.EQL, syntax.PLUS, syntax.STAR, syntax.AMP, syntax.PIPE, syntax.CIRCUMFLEX:
		if swap {
			x, y = y, x
		}
	}
	if op == syntax.EQL {
		return b.holds(b.apply("EQUAL", x, y))
	}
	return b.typed(b.apply(arithmeticBuiltins[op], x, y), ints)
}

package lower

import (
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/emit"
	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A constant is computed by compiling it and running it on an empty kernel. So it means just what it
// would in a method, and gas bounds the compiler as it does a node.

// constantGas bounds the computation of all the constants of one compilation together.
const constantGas = kernel.MaxGas

// once returns what compute gave when first asked for key. If compute asks for the same key, the
// value would have to contain itself, and cyclic gives the error.
func (c *compiler) once(key syntax.Node, cyclic func() *source.Error, compute func() sexpr.Value) sexpr.Value {
	known, started := c.constants[key]
	if started && known == nil {
		panic(cyclic())
	}
	if !started {
		c.constants[key] = nil
		known = new(compute())
		c.constants[key] = known
	}
	return *known
}

// valueOf returns a constant, which is named at use.
func (c *compiler) valueOf(g *global, in *source.File, use *syntax.Ident) sexpr.Value {
	return c.once(g.name, func() *source.Error {
		return in.Errorf(use.NamePos, "%s is needed to compute itself: build it inside a function instead", use.Name)
	}, func() sexpr.Value {
		return c.evaluate(g.module, g.name.NamePos, func(b *builder) *ir.Value {
			b.defining = g.assign
			b.assign(g.assign.LHS, b.expr(g.assign.RHS))
			return b.get(g.name)
		})
	})
}

// defaultOf returns the default of a top-level function's parameter. It is frozen, as any constant is.
func (c *compiler) defaultOf(f *function, p parameter) sexpr.Value {
	return c.once(p.fallback, func() *source.Error {
		return f.module.file.Errorf(p.NamePos, "the default of %s is needed to compute itself: make it None, and test for that", p.Name)
	}, func() sexpr.Value {
		return c.evaluate(f.module, p.NamePos, func(b *builder) *ir.Value {
			b.defining = p.fallback
			return b.expr(p.fallback)
		})
	})
}

func (c *compiler) evaluate(m *module, at syntax.Position, compute func(*builder) *ir.Value) sexpr.Value {
	u := c.newUnit()
	u.isConstant = true
	var result *ir.Value
	p := u.start(&proc{module: m, outermost: true, build: func(b *builder) *ir.Value {
		if b.declare(); m.isLibrary { // its constants need no heap, and are not values of the language
			result = compute(b)
			return result
		}
		b.at(at)
		b.library("start_constant")
		b.makeCells(m.locals())
		result = compute(b)
		b.at(at)
		result = b.library("freeze", result)
		return result
	}})
	if u.settle(); result.Op == ir.Const && isPure(p.Body) {
		return result.Const
	}
	programs, _ := u.link(p)
	receipt := run(emit.Stub(programs[0], sexpr.Value{}), sexpr.Value{}, max(c.gasLeft, 1))
	c.gasLeft -= min(receipt.Gas, c.gasLeft)
	switch receipt.Reason {
	case kernel.Committed:
		return receipt.Result
	case kernel.Veto:
		panic(m.file.Errorf(at, "cannot compute this constant: %s (at %s): correct that line, or compute the value in init and keep it in self", receipt.Message, receipt.Source))
	}
	panic(m.file.Errorf(at, "cannot compute this constant: %s: compute it in init, and keep it in self", receipt.Reason))
}

// isPure reports whether running a block can be skipped.
func isPure(block *ir.Block) bool {
	for _, v := range block.Values {
		if v.Op >= ir.Send {
			return false
		}
	}
	return block.Exit.Way == ir.Jump
}

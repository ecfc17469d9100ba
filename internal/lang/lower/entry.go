package lower

import (
	"strings"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// enterFunction builds the proc that enters f in a certain way. Their parameters are:
//
//	directly              site, world, one for each of f's variables
//	asValue, asBound      site, world, what was captured, arguments, keywords
//	asMethod, asFallback  world, method, arguments, keywords: the last three are a message
//
// Each returns a world and a result, but for the last two that world is only what hand_back leaves.
func (b *builder) enterFunction(f *function, w way) *ir.Value {
	if w < asMethod {
		b.site = b.declare()
	} else {
		b.site = b.constant(b.module.site(f.Pos))
	}
	b.given = b.declare()
	b.vars[worldSlot] = b.given
	if w == directly {
		args := make([]*ir.Value, len(f.variables()))
		for i := range args {
			args[i] = b.declare()
		}
		b.body(f, args)
		return b.none()
	}
	first, args, keywords := b.declare(), b.declare(), b.declare()
	switch w {
	case asValue:
		return b.enterValue(f, first, args, keywords)
	case asBound:
		return b.enterValue(f, first, b.pair(b.head(first), args), keywords)
	case asFallback:
		args = b.pair(first, args)
	}
	return b.enterMethod(f, args, keywords)
}

func (b *builder) enterValue(f *function, captured, args, keywords *ir.Value) *ir.Value {
	defaults, variables := captured, []*ir.Value(nil)
	if f.nested {
		variables = b.elements(captured, len(f.named)+len(f.captured))[len(f.named):]
	} else {
		defaults = b.defaults(f)
	}
	matched := b.matchAtRunTime(f, defaults, args, keywords, false)
	return b.invoke(f, append(matched, variables...))
}

// enterMethod checks and copies what comes from outside the object, and copies what goes out.
func (b *builder) enterMethod(f *function, args, keywords *ir.Value) *ir.Value {
	matched := b.matchAtRunTime(f, b.defaults(f), args, keywords, true)
	if b.block == nil {
		return b.none()
	}
	return b.library("hand_back", b.inline(f, matched, b.endingOf(f.Body)))
}

// required stands, in a list of defaults, for a parameter that has none.
func (b *builder) required() *ir.Value { return b.tagged(tagAbsent, b.atom(1)) }

// defaults returns a list of a top-level function's defaults, one for each named parameter.
func (b *builder) defaults(f *function) *ir.Value {
	values := make([]*ir.Value, len(f.named))
	for i, p := range f.named {
		if values[i] = b.required(); p.fallback != nil {
			values[i] = b.constant(b.unit.defaultOf(f, p))
		}
	}
	return b.list(values...)
}

// matchAtRunTime is match for lists of arguments and keywords. If those are foreign they are imported.
// The commonest call has every argument by position and nothing to import, and its list is used as it is.
func (b *builder) matchAtRunTime(f *function, defaults, args, keywords *ir.Value, foreign bool) []*ir.Value {
	n, binder, ready := len(f.named), "bind", b.bool(false)
	if f.plain() && n <= maxUnrolled {
		binder, ready = "bind_rarely", b.isReady(args, keywords, n, foreign)
	}
	if foreign {
		binder = "import_and_bind"
	}
	bound := b.choose(ready, func() *ir.Value { return args }, func() *ir.Value {
		return b.library(binder, b.constant(f.signature()), defaults, args, keywords)
	})
	values := b.elements(bound, n+2)
	return append(values[:n:n], b.surplus(f, values[n], values[n+1])...)
}

// maxUnrolled is the most parameters for which the code of isReady is worth its size.
const maxUnrolled = 6

// isReady tests that there are n arguments and no keywords, and that any foreign ones are atoms.
func (b *builder) isReady(args, keywords *ir.Value, n int, foreign bool) *ir.Value {
	no := func() *ir.Value { return b.bool(false) }
	if n == 0 {
		return b.choose(b.arithmetic(syntax.EQL, args, b.atom(0)), func() *ir.Value {
			return b.arithmetic(syntax.EQL, keywords, b.atom(0))
		}, no)
	}
	rest := func() *ir.Value { return b.isReady(b.tail(args), keywords, n-1, foreign) }
	return b.choose(b.holds(args), no, func() *ir.Value {
		if !foreign {
			return rest()
		}
		return b.choose(b.holds(b.head(args)), rest, no)
	})
}

// signature describes a function to the library's bind.
func (f *function) signature() sexpr.Value {
	name := f.Name
	if f.module.isLibrary {
		name = strings.TrimPrefix(name, builtinPrefix)
		name = strings.Replace(name, methodInfix, ".", 1)
	}
	params := make([]sexpr.Value, len(f.named))
	for i, p := range f.named {
		params[i] = sexpr.Chain(value.Text(p.Name), value.Bool(i < f.positional), value.Bool(i >= f.firstByKey))
	}
	return sexpr.Chain(value.Text(name), value.Chain(params...), value.Bool(f.plain()), value.Bool(f.rest != nil), value.Bool(f.keywords != nil))
}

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
	var result *ir.Value
	if last := lastCall(f.Body); last != nil && b.block != nil {
		result = b.inline(f, matched, last)
	} else {
		result = b.invoke(f, matched)
	}
	return b.library("export", result)
}

// lastCall returns the call of another object that a method ends with, if it does. The method's
// state need not be reloaded after it, which spares the object's log an entry.
func lastCall(body []syntax.Stmt) syntax.Expr {
	var e syntax.Expr
	switch last := body[len(body)-1].(type) {
	case *syntax.ExprStmt:
		e = last.X
	case *syntax.ReturnStmt:
		if e = last.Result; len(body) > 1 && isConstant(e) {
			return lastCall(body[:len(body)-1])
		}
	}
	if calledName(e) != "call" {
		return nil
	}
	return e
}

func isConstant(e syntax.Expr) bool {
	_, isLiteral := e.(*syntax.Literal)
	name := predeclaredName(e)
	return e == nil || isLiteral || name == "None" || name == "True" || name == "False"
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

// matchAtRunTime is match for lists of arguments and keywords. The commonest call, with every
// argument given by position, does not go through the library's bind.
func (b *builder) matchAtRunTime(f *function, defaults, args, keywords *ir.Value, foreign bool) []*ir.Value {
	n := len(f.named)
	keys := make([]syntax.Node, n+2) // variables of this entry: the named, the rest and the keywords
	for i := range keys {
		keys[i] = new(syntax.Ident)
	}
	assign := func(values []*ir.Value) *ir.Value {
		for i, v := range values {
			b.set(keys[i], v)
		}
		return b.none()
	}
	fits := b.bool(false)
	if f.plain() {
		fits = b.library("only_positional", args, keywords, b.atom(uint64(n)))
	}
	b.choose(fits, func() *ir.Value {
		values := b.elements(args, n)
		for i := range values {
			if foreign {
				values[i] = b.library("import_value", values[i])
			}
		}
		return assign(append(values, b.atom(0), b.atom(0)))
	}, func() *ir.Value {
		binder := "bind"
		if foreign {
			binder = "import_and_bind"
		}
		return assign(b.elements(b.library(binder, b.constant(f.signature()), defaults, args, keywords), n+2))
	})
	matched := make([]*ir.Value, n)
	for i := range matched {
		matched[i] = b.get(keys[i])
	}
	return append(matched, b.surplus(f, b.get(keys[n]), b.get(keys[n+1]))...)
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
	return sexpr.Chain(value.Text(name), value.Chain(params...), value.Bool(f.rest != nil), value.Bool(f.keywords != nil))
}

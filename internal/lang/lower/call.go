package lower

import (
	"fmt"
	"slices"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
)

// arguments are those of one call, computed but not yet matched with parameters.
type arguments struct {
	positional     []*ir.Value
	keywords       []keyword
	star, starStar *ir.Value
}

type keyword struct {
	name  string
	value *ir.Value
}

func (b *builder) arguments(exprs []syntax.Expr) (args arguments) {
	for _, e := range exprs {
		if name, v, ok := keywordArgument(e); ok {
			args.keywords = append(args.keywords, keyword{name, b.expr(v)})
			continue
		}
		switch starred, _ := e.(*syntax.UnaryExpr); {
		case starred != nil && starred.Op == syntax.STAR:
			args.star = b.expr(starred.X)
		case starred != nil && starred.Op == syntax.STARSTAR:
			args.starStar = b.expr(starred.X)
		default:
			args.positional = append(args.positional, b.expr(e))
		}
	}
	return args
}

func keywordArgument(e syntax.Expr) (name string, v syntax.Expr, ok bool) {
	if pair, ok := e.(*syntax.BinaryExpr); ok && pair.Op == syntax.EQ {
		return pair.X.(*syntax.Ident).Name, pair.Y, true
	}
	return "", nil, false
}

func (b *builder) call(e *syntax.CallExpr) *ir.Value {
	switch callee := e.Fn.(type) {
	case *syntax.DotExpr:
		return b.callMethod(callee, e)
	case *syntax.Ident:
		if g := b.globalNamed(callee); g != nil && g.def != nil {
			b.checkOrder(callee)
			if calledName(e) == "call" {
				return b.library("import_value", b.callObject(e))
			}
			return b.callFunction(b.variant(g, e), callee.Name, e.Lparen, b.arguments(e.Args))
		} else if g != nil && g.kind != nil {
			b.fail(callee.NamePos, "%s does not define %s, so the name means that file's kind of object: check the spelling, or write new(%[2]s, ...)",
				g.kind.file.Name(), callee.Name)
		}
	}
	switch name := source.PredeclaredName(e.Fn); {
	case name != "" && b.module.isLibrary:
		return b.intrinsic(name, b.exprs(e.Args))
	case name == "code":
		return b.code(e)
	case name == "getattr", name == "hasattr", name == "setattr":
		return b.reflect(name, e)
	}
	callee := b.expr(e.Fn)
	if name, ok := b.typeOf(callee).name(); ok && b.typeOf(callee) != only(tagFunction) && b.block != nil {
		b.fault(e.Lparen, "a value of type %s cannot be called: for an object, write call(object, method, ...)", name)
	}
	return b.callValue(callee, e.Lparen, b.arguments(e.Args))
}

// callObject writes call(...), and returns the object's answer unchecked.
func (b *builder) callObject(e *syntax.CallExpr) *ir.Value {
	name := "inner_call"
	if e == b.lastCall {
		name = "last_call"
	}
	return b.callFunction(b.unit.runtime[name].function(), "call", e.Lparen, b.arguments(e.Args))
}

// variant returns the function that a call of g runs, which for delegate depends on the call.
func (b *builder) variant(g *global, e *syntax.CallExpr) *function {
	// A name that is computed may be an outsider's choice, so only a literal one can be init.
	if calledName(e) == "delegate" && len(e.Args) > 1 {
		if name, ok := e.Args[1].(*syntax.Literal); ok && name.Value == value.Init {
			return b.unit.runtime["delegate_init"].function()
		}
	}
	return g.function()
}

// library calls a function of the library with positional arguments.
func (b *builder) library(name string, args ...*ir.Value) *ir.Value {
	f := b.unit.runtime[name].function()
	matched, _ := b.match(f, arguments{positional: args})
	return b.invoke(f, matched)
}

// callFunction calls a top-level function.
func (b *builder) callFunction(f *function, name string, at syntax.Position, args arguments) *ir.Value {
	result, mismatch := b.tryFunction(f, at, args)
	if mismatch != "" {
		b.fail(at, "%s %s: write %s", name, mismatch, f.synopsis(name, f.named))
	}
	return result
}

// tryFunction calls a top-level function, unless it can tell that the arguments do not fit.
func (b *builder) tryFunction(f *function, at syntax.Position, args arguments) (result *ir.Value, mismatch string) {
	if args.star != nil || args.starStar != nil {
		return b.callValue(b.closure(f, asValue, nil), at, args), ""
	}
	if b.at(at); !f.module.isLibrary {
		b.signpost()
	}
	matched, mismatch := b.match(f, args)
	if mismatch != "" {
		return nil, mismatch
	}
	return b.invoke(f, matched), ""
}

// match returns a function's arguments in the order of its parameters, or what is wrong with them.
func (b *builder) match(f *function, args arguments) (matched []*ir.Value, mismatch string) {
	matched = make([]*ir.Value, len(f.named))
	n := copy(matched[:f.positional], args.positional)
	if n < len(args.positional) && f.rest == nil {
		return nil, fmt.Sprintf("got too many arguments: it takes at most %d by position, and was given %d", n, len(args.positional))
	}
	var extra []*ir.Value
	for _, k := range args.keywords {
		switch i := slices.IndexFunc(f.named, func(p parameter) bool { return p.Name == k.name }); {
		case i >= f.firstByKey && matched[i] != nil:
			return nil, "got two values for " + k.name
		case i >= f.firstByKey:
			matched[i] = k.value
		case f.keywords == nil:
			return nil, "got an unexpected keyword argument " + k.name
		default:
			extra = append(extra, b.pair(b.text(k.name), k.value))
		}
	}
	for i, p := range f.named {
		if matched[i] == nil && p.fallback == nil {
			return nil, "is missing the argument " + p.Name
		} else if matched[i] == nil {
			matched[i] = b.constant(b.unit.defaultOf(f, p))
		}
	}
	return slices.Concat(matched, b.surplus(f, b.list(args.positional[n:]...), b.list(extra...))), ""
}

// surplus returns a function's *args and **kwargs, as far as it has them. The library takes the
// lists as they are; users get a tuple and a dict.
func (b *builder) surplus(f *function, rest, keywords *ir.Value) (values []*ir.Value) {
	if f.rest != nil {
		if !f.module.isLibrary {
			rest = b.tagged(value.TagTuple, rest)
		}
		values = append(values, rest)
	}
	if f.keywords != nil {
		if !f.module.isLibrary {
			keywords = b.library("keywords_dict", keywords)
		}
		values = append(values, keywords)
	}
	return values
}

// invoke runs a function on arguments that match its parameters.
func (b *builder) invoke(f *function, args []*ir.Value) *ir.Value {
	switch {
	case b.block == nil:
		return b.none()
	case f.inline:
		return b.inline(f, args, ending{})
	}
	callee := b.unit.procFor(f, directly)
	if callee == b.proc && !b.unfolding && !f.module.isLibrary && f.isShort() {
		return b.unfold(f, args)
	}
	return b.callProc(callee, args)
}

// unfold writes a function in place of its call of itself, which halves the calls of a recursion.
// The copy knows more of its arguments, so what would fail in it may just never be reached.
func (b *builder) unfold(f *function, args []*ir.Value) *ir.Value {
	faults := len(b.faults)
	b.unfolding = true
	result := b.inline(f, args, ending{})
	b.unfolding, b.faults = false, b.faults[:faults]
	return result
}

// inline writes a function's body in place of a call.
func (b *builder) inline(f *function, args []*ir.Value, end ending) *ir.Value {
	outer, vars := b.scope, slices.Clone(b.vars)
	b.scope, b.vars = newScope(f.module, b.site), []*ir.Value{b.world()}
	b.ending = end
	result := b.join(func(end *junction) {
		b.returned = end
		b.body(f, args)
	})
	vars[worldSlot] = b.world()
	b.scope, b.vars = outer, vars
	return result
}

// body writes a function's body, to its end.
func (b *builder) body(f *function, args []*ir.Value) {
	b.at(f.Pos)
	for i, variable := range f.variables() {
		b.set(variable, args[i])
	}
	b.makeCells(f.Locals)
	b.stmts(f.Body)
	b.leave(&syntax.ReturnStmt{})
}

// callValue calls whatever a value turns out to be.
func (b *builder) callValue(callee *ir.Value, at syntax.Position, args arguments) *ir.Value {
	b.at(at)
	rest, more := b.atom(0), b.atom(0)
	if args.star != nil {
		rest = b.library("elements", args.star)
	}
	if args.starStar != nil {
		more = b.library("dict_keywords", args.starStar)
	}
	var keywords []*ir.Value
	for _, k := range args.keywords {
		keywords = append(keywords, b.pair(b.text(k.name), k.value))
	}
	return b.library("invoke", callee, b.chain(append(args.positional, rest)...), b.chain(append(keywords, more)...))
}

package lower

import (
	"math/big"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
)

func (b *builder) expr(e syntax.Expr) *ir.Value {
	switch e := e.(type) {
	case *syntax.ParenExpr:
		return b.expr(e.X)
	case *syntax.Ident:
		return b.name(e)
	case *syntax.Literal:
		return b.literal(e)
	case *syntax.TupleExpr:
		if b.module.isLibrary {
			return b.chain(b.exprs(e.List)...)
		}
		return b.tagged(value.TagTuple, b.list(b.exprs(e.List)...))
	case *syntax.ListExpr:
		return b.newList(b.list(b.exprs(e.List)...))
	case *syntax.DictExpr:
		return b.dict(e)
	case *syntax.Comprehension:
		return b.comprehension(e)
	case *syntax.CondExpr:
		return b.choose(b.condition(e.Cond), b.later(e.True), b.later(e.False))
	case *syntax.UnaryExpr:
		return b.unary(e)
	case *syntax.BinaryExpr:
		return b.binary(e)
	case *syntax.SliceExpr:
		operands := b.exprs([]syntax.Expr{e.X, e.Lo, e.Hi, e.Step})
		b.at(e.Lbrack)
		return b.library("slice", operands...)
	case *syntax.CallExpr:
		return b.call(e)
	case *syntax.LambdaExpr:
		return b.nestedFunction(e.Function)
	case *syntax.DotExpr:
		if !isSelf(e.X) {
			return b.method(e, b.expr(e.X), func(f *function, receiver *ir.Value) *ir.Value {
				return b.closure(f, asBound, []*ir.Value{receiver})
			})
		}
	case nil:
		return b.none() // a part of a slice that is left out
	}
	load, _ := b.location(e)
	return load()
}

func (b *builder) exprs(es []syntax.Expr) []*ir.Value {
	values := make([]*ir.Value, len(es))
	for i, e := range es {
		values[i] = b.expr(e)
	}
	return values
}

func (b *builder) later(e syntax.Expr) func() *ir.Value {
	return func() *ir.Value { return b.expr(e) }
}

// condition returns the truth of e, as a bool.
func (b *builder) condition(e syntax.Expr) *ir.Value {
	switch e := e.(type) {
	case *syntax.ParenExpr:
		return b.condition(e.X)
	case *syntax.BinaryExpr:
		right := func() *ir.Value { return b.condition(e.Y) }
		switch e.Op {
		case syntax.AND:
			return b.choose(b.condition(e.X), right, func() *ir.Value { return b.bool(false) })
		case syntax.OR:
			return b.choose(b.condition(e.X), func() *ir.Value { return b.bool(true) }, right)
		}
	}
	return b.truth(b.expr(e))
}

func (b *builder) truth(v *ir.Value) *ir.Value {
	if b.module.isLibrary {
		return v
	}
	return b.library("truth", v)
}

func (b *builder) literal(e *syntax.Literal) *ir.Value {
	switch v := e.Value.(type) {
	case int64:
		return b.constant(value.Int(v))
	case *big.Int:
		return b.constant(value.BigInt(v))
	}
	if b.module.isLibrary {
		return b.text(e.Value.(string))
	}
	return b.constant(value.String(e.Value.(string)))
}

// newList makes the value of a list display, given a list of its elements.
func (b *builder) newList(elements *ir.Value) *ir.Value {
	if b.module.isLibrary {
		return elements
	}
	return b.library("new_list", elements)
}

func (b *builder) dict(e *syntax.DictExpr) *ir.Value {
	var items []*ir.Value
	for _, entry := range e.List {
		entry := entry.(*syntax.DictEntry)
		items = append(items, b.pair(b.expr(entry.Key), b.expr(entry.Value)))
	}
	b.at(e.Lbrace)
	return b.library("new_dict", b.library("dict_display", b.list(items...)))
}

// comprehension gathers its elements, or its pairs of key and value, in a list that is last first.
func (b *builder) comprehension(e *syntax.Comprehension) *ir.Value {
	b.set(e, b.atom(0))
	b.clauses(e, e.Clauses)
	gathered := b.apply("REVERSE", b.atom(0), b.get(e))
	if b.at(e.Lbrack); e.Curly {
		return b.library("new_dict", b.library("dict_of", gathered))
	}
	return b.newList(gathered)
}

func (b *builder) clauses(e *syntax.Comprehension, clauses []syntax.Node) {
	if len(clauses) == 0 {
		var element *ir.Value
		if entry, ok := e.Body.(*syntax.DictEntry); ok {
			element = b.pair(b.expr(entry.Key), b.expr(entry.Value))
		} else {
			element = b.expr(e.Body)
		}
		b.set(e, b.pair(element, b.get(e)))
		return
	}
	switch clause := clauses[0].(type) {
	case *syntax.ForClause:
		b.iterate(clause, clause.X, clause.Vars, func() { b.clauses(e, clauses[1:]) })
	case *syntax.IfClause:
		b.branch(b.condition(clause.Cond), func() {
			b.clauses(e, clauses[1:])
			b.jump(b.next, nil)
		}, func() { b.jump(b.next, nil) })
	}
}

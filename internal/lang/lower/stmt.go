package lower

import (
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
)

func (b *builder) stmts(stmts []syntax.Stmt) {
	for _, s := range stmts {
		if b.block != nil {
			b.stmt(s)
		}
	}
}

func (b *builder) stmt(s syntax.Stmt) {
	if s == b.detached {
		b.detach(b.variables)
	}
	switch s := s.(type) {
	case *syntax.ExprStmt:
		if calledName(s.X) == "call" {
			b.callObject(s.X.(*syntax.CallExpr))
		} else {
			b.expr(s.X)
		}
	case *syntax.AssignStmt:
		if s.Op == syntax.EQ {
			b.assign(s.LHS, b.expr(s.RHS))
		} else {
			b.update(s)
		}
	case *syntax.DefStmt:
		b.assignVariable(s.Name, b.nestedFunction(s.Function))
	case *syntax.IfStmt:
		b.choose(b.condition(s.Cond), b.suite(s.True), b.suite(s.False))
	case *syntax.ForStmt:
		b.iterate(s, s.X, s.Vars, func() { b.stmts(s.Body) })
	case *syntax.WhileStmt:
		b.loop(s, nil, func(next, done *junction) {
			b.at(s.While)
			b.signpost()
			b.pass(next, done, b.condition(s.Cond), func() { b.stmts(s.Body) })
		})
	case *syntax.BranchStmt:
		switch s.Token {
		case syntax.BREAK:
			b.jump(b.done, b.none())
		case syntax.CONTINUE:
			b.jump(b.next, nil)
		}
	case *syntax.ReturnStmt:
		b.leave(s)
	}
}

func (b *builder) suite(stmts []syntax.Stmt) func() *ir.Value {
	return func() *ir.Value {
		b.stmts(stmts)
		return b.none()
	}
}

func (b *builder) leave(s *syntax.ReturnStmt) {
	result := b.none()
	if s.Result != nil {
		result = b.expr(s.Result)
	}
	for range b.locks {
		b.library("unlock")
	}
	b.vars = b.vars[:worldSlot+1] // the variables end here
	b.jump(b.returned, result)
}

// pass writes one pass of a loop: body if more is True, and otherwise the way out.
func (b *builder) pass(next, done *junction, more *ir.Value, body func()) {
	outerNext, outerDone := b.next, b.done
	b.next, b.done = next, done
	b.branch(more, func() {
		body()
		b.jump(next, nil)
	}, func() { b.jump(done, b.none()) })
	b.next, b.done = outerNext, outerDone
}

// iterate writes a for statement or clause. A range is counted; anything else becomes a list of its
// elements first. The cursor moves before the body runs, so continue has nothing left to do.
func (b *builder) iterate(node syntax.Node, over, vars syntax.Expr, body func()) {
	iterable := b.expr(over)
	b.at(syntax.Start(over))
	isRange := !b.module.isLibrary && b.typeOf(iterable) == only(tagRange)
	locked := iterable
	switch {
	case b.module.isLibrary:
		b.set(node, iterable)
		locked = nil
	case isRange:
		b.set(node, b.library("range_start", iterable))
	default:
		b.set(node, b.library("elements", iterable))
	}
	b.loop(node, locked, func(next, done *junction) {
		b.at(syntax.Start(over))
		b.signpost()
		cursor := b.get(node)
		element, more := b.head(cursor), b.not(b.holds(cursor))
		if isRange {
			element, more = cursor, b.library("range_has_more", iterable, cursor)
		}
		b.pass(next, done, more, func() {
			if isRange {
				b.set(node, b.library("range_next", iterable, cursor))
			} else {
				b.set(node, b.tail(cursor))
			}
			b.assign(vars, element)
			body()
		})
	})
}

func (b *builder) assign(lhs syntax.Expr, v *ir.Value) {
	switch lhs := lhs.(type) {
	case *syntax.ParenExpr:
		b.assign(lhs.X, v)
	case *syntax.TupleExpr:
		b.unpack(lhs, lhs.List, v)
	case *syntax.ListExpr:
		b.unpack(lhs, lhs.List, v)
	default:
		_, store := b.location(lhs)
		store(v)
	}
}

// location computes the operands of a variable, an element or a field, and returns its accessors.
func (b *builder) location(lhs syntax.Expr) (load func() *ir.Value, store func(*ir.Value)) {
	switch lhs := lhs.(type) {
	case *syntax.ParenExpr:
		return b.location(lhs.X)
	case *syntax.Ident:
		load = func() *ir.Value { return b.name(lhs) }
		store = func(v *ir.Value) { b.assignVariable(lhs, v) }
	case *syntax.IndexExpr:
		x, index := b.expr(lhs.X), b.expr(lhs.Y)
		load = func() *ir.Value {
			b.at(lhs.Lbrack)
			return b.library("get_item", x, index)
		}
		store = func(v *ir.Value) {
			b.at(lhs.Lbrack)
			b.library("set_item", x, index, v)
		}
	case *syntax.DotExpr:
		if !isSelf(lhs.X) {
			b.fail(lhs.Dot, `only self has fields: for a dict, write x[%q]`, lhs.Name.Name)
		}
		load = func() *ir.Value { return b.getField(lhs) }
		store = func(v *ir.Value) { b.setField(lhs, v) }
	}
	return load, store
}

func (b *builder) update(s *syntax.AssignStmt) {
	load, store := b.location(s.LHS)
	x := load()
	store(b.operate(s.Op, s.OpPos, x, b.expr(s.RHS)))
}

func (b *builder) unpack(lhs syntax.Expr, targets []syntax.Expr, v *ir.Value) {
	if b.module.isLibrary {
		b.unpackChain(targets, v)
		return
	}
	b.at(syntax.Start(lhs))
	if !b.isTupleOf(v, len(targets)) {
		v = b.tagged(value.TagTuple, b.library("unpack", v, b.atom(uint64(len(targets)))))
	}
	for i, element := range b.elements(b.tail(v), len(targets)) {
		b.assign(targets[i], element)
	}
}

// isTupleOf reports whether v is known to be a tuple of n elements, as in a, b = b, a.
func (b *builder) isTupleOf(v *ir.Value, n int) bool {
	if b.typeOf(v) != only(value.TagTuple) {
		return false
	}
	for range n + 1 {
		if v.Op != ir.Pair && v.Const.IsAtom() {
			return false
		}
		v = b.tail(v)
	}
	return v.Op == ir.Const && v.Const.IsAtom()
}

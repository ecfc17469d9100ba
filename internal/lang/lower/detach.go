package lower

import (
	"slices"

	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
)

// After each call of another object, a method asks itself for its state, which a call back may have
// changed. That takes an entry in its log, and is spared if the method has no more use for the state.

// An ending is the part of a method that needs no state.
type ending struct {
	lastCall syntax.Expr // a call that only the return of a constant follows

	// From this statement on, only the variables could lead to the state. Whether they do is known
	// when it is reached.
	detached  syntax.Stmt
	variables []*syntax.Ident
}

// flat are the types of the values that refer to no heap.
const flat = ints | bools | 1<<value.TagNone | 1<<value.TagString | 1<<value.TagCode | unbound

func (b *builder) endingOf(body []syntax.Stmt) ending {
	e := ending{lastCall: lastCall(body)}
	var variables []*syntax.Ident
	for _, stmt := range slices.Backward(body) {
		calls, mayUseState := false, false
		syntax.Walk(stmt, func(n syntax.Node) bool {
			switch n := n.(type) {
			case *syntax.CallExpr:
				calls = calls || n != e.lastCall && (calledName(n) == "call" || calledName(n) == "new")
			case *syntax.Ident:
				if bound, ok := n.Binding.(*resolve.Binding); ok && b.leadsToState(n) {
					mayUseState = true
				} else if ok && bound.First != nil && b.globalNamed(n) == nil && !slices.Contains(variables, bound.First) {
					variables = append(variables, bound.First)
				}
			}
			return true
		})
		if mayUseState {
			break
		} else if calls {
			e.detached, e.variables = stmt, variables
		}
	}
	return e
}

// leadsToState reports whether a name that is not a variable may stand for code that uses self.
func (b *builder) leadsToState(id *syntax.Ident) bool {
	if name := source.PredeclaredName(id); name != "" {
		return name == "self" || name == "delegate"
	}
	g := b.globalNamed(id)
	if g == nil || g.kind != nil {
		return false
	}
	return g.def != nil || !b.typeOf(b.constant(b.unit.valueOf(g, b.module.file, id))).within(flat)
}

// detach writes the test that starts a method's ending.
func (b *builder) detach(variables []*syntax.Ident) {
	var allFlat func(variables []*syntax.Ident) *ir.Value
	allFlat = func(variables []*syntax.Ident) *ir.Value {
		if len(variables) == 0 {
			return b.library("detach")
		}
		return b.choose(b.is(b.get(variables[0]), flat), func() *ir.Value { return allFlat(variables[1:]) }, b.none)
	}
	allFlat(variables)
}

// lastCall returns the call of another object that a method ends with, if it does.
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
	name := source.PredeclaredName(e)
	return e == nil || isLiteral || name == "None" || name == "True" || name == "False"
}

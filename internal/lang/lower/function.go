package lower

import (
	"slices"

	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/source"
)

// A function is a def or a lambda, as its callers see it.
//
// Its arguments are in this order: one for each named parameter, then *args and **kwargs if it has
// them, then the variables that it captures.
type function struct {
	*resolve.Function
	module *module
	nested bool // so its defaults are computed where it is made, and captured

	named      []parameter
	positional int // how many of the named can be given by position
	firstByKey int // the first of the named that can be given by keyword
	rest       *syntax.Ident
	keywords   *syntax.Ident
	captured   []*syntax.Ident

	inline bool
}

type parameter struct {
	*syntax.Ident
	fallback syntax.Expr // its default, or nil
}

// function describes a def or a lambda of the module.
func (m *module) function(resolved any, nested bool) *function {
	r := resolved.(*resolve.Function)
	if known := m.functions[r]; known != nil {
		return known
	}
	f := &function{Function: r, module: m, nested: nested}
	m.functions[r] = f
	f.readParameters()
	for _, free := range r.FreeVars {
		if m.globals[free.First] == nil {
			f.captured = append(f.captured, free.First)
		}
	}
	if f.inline = f.declares("inline"); m.isLibrary && !f.declares("keywords") {
		f.firstByKey = f.positional
	}
	for _, local := range r.Locals {
		if local.Scope == resolve.Cell && !f.settlesBeforeCapture(local.First) {
			m.cells[local.First] = true
		}
	}
	return f
}

func (f *function) readParameters() {
	starred := false
	for _, p := range f.Params {
		switch p := p.(type) {
		case *syntax.Ident:
			f.named = append(f.named, parameter{p, nil})
		case *syntax.BinaryExpr:
			f.named = append(f.named, parameter{p.X.(*syntax.Ident), p.Y})
		case *syntax.UnaryExpr:
			if name, _ := p.X.(*syntax.Ident); p.Op == syntax.STAR {
				f.rest = name
			} else {
				f.keywords = name
			}
			starred = true
		}
		if !starred {
			f.positional++
		}
	}
}

// variables returns the variables that its arguments are assigned to.
func (f *function) variables() []*syntax.Ident {
	var names []*syntax.Ident
	for _, p := range f.named {
		names = append(names, p.Ident)
	}
	names = append(names, f.rest, f.keywords)
	return append(slices.DeleteFunc(names, func(id *syntax.Ident) bool { return id == nil }), f.captured...)
}

// plain reports whether all its parameters are named, and can be given by position.
func (f *function) plain() bool {
	return f.positional == len(f.named) && f.rest == nil && f.keywords == nil
}

// isShort reports whether calling it costs about as much as its body, which has no loop.
func (f *function) isShort() bool {
	const most = 32 // nodes of syntax
	nodes, loops := 0, false
	for _, stmt := range f.Body {
		syntax.Walk(stmt, func(n syntax.Node) bool {
			switch n.(type) {
			case nil: // the end of a node
			case *syntax.ForStmt, *syntax.WhileStmt, *syntax.Comprehension:
				loops = true
			default:
				nodes++
			}
			return true
		})
	}
	return nodes <= most && !loops
}

// declares reports whether a function of the library has the statement pragma().
func (f *function) declares(pragma string) bool {
	return f.module.isLibrary && slices.ContainsFunc(f.Body, func(s syntax.Stmt) bool {
		stmt, ok := s.(*syntax.ExprStmt)
		return ok && calledName(stmt.X) == pragma
	})
}

// calledName returns f if e is f(...), where f is predeclared.
func calledName(e syntax.Expr) string {
	if call, ok := e.(*syntax.CallExpr); ok {
		return source.PredeclaredName(call.Fn)
	}
	return ""
}

func binding(id *syntax.Ident) *resolve.Binding { return id.Binding.(*resolve.Binding) }

// settlesBeforeCapture reports whether a variable has its final value whenever a nested function
// captures it. Then the value itself can be captured, and the variable needs no cell in the heap.
func (f *function) settlesBeforeCapture(variable *syntax.Ident) bool {
	assigned := slices.Contains(f.variables(), variable)
	for _, stmt := range f.Body {
		assignments, captured := usesOf(variable, stmt)
		if assignments > 0 {
			_, isAssign := stmt.(*syntax.AssignStmt)
			_, isDef := stmt.(*syntax.DefStmt)
			if assigned || assignments > 1 || !isAssign && !isDef || captured {
				return false
			}
			assigned = true
		}
		if captured && !assigned {
			return false
		}
	}
	return true
}

// usesOf counts the assignments to a variable within a statement, and tells if it is captured there.
func usesOf(variable *syntax.Ident, stmt syntax.Stmt) (assignments int, captured bool) {
	count := func(lhs syntax.Expr) {
		names, _ := source.Targets(lhs)
		for _, name := range names {
			if binding(name).First == variable {
				assignments++
			}
		}
	}
	syntax.Walk(stmt, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.AssignStmt:
			count(n.LHS)
		case *syntax.ForStmt:
			count(n.Vars)
		case *syntax.ForClause:
			count(n.Vars)
		case *syntax.DefStmt:
			count(n.Name)
		case *syntax.Ident:
			b, ok := n.Binding.(*resolve.Binding)
			captured = captured || ok && b.Scope == resolve.Free && b.First == variable
		}
		return true
	})
	return assignments, captured
}

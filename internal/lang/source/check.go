package source

import (
	"go.starlark.net/resolve"
	"go.starlark.net/syntax"
)

// MaxNesting bounds the depth of a syntax tree, so that no later stage can exhaust the Go stack.
// Each elif, and each operator of a + b + c, is one level.
const MaxNesting = 500

const noFloats = "there are no floats: count in the smallest unit, such as cents"

// missing says what to use instead of each Starlark function that the language lacks.
var missing = map[string]string{
	"float": noFloats,
	"bytes": "there is no bytes type: use a string",
	"set":   "there are no sets: use a dict whose values are True",
	"dir":   "there is no dir: keep the names in a dict",
	"hash":  "there is no hash: use sha256",
	"print": `an object has nowhere to print: return the value, or use emit("debug", value)`,
}

func (f *File) checkNesting() (err error) {
	depth := 0
	syntax.Walk(f.Syntax, func(n syntax.Node) bool {
		switch {
		case n == nil:
			depth--
		case err != nil:
			return false
		case depth == MaxNesting:
			err = f.Errorf(syntax.Start(n), "nested more than %d deep: split this into several statements or functions", MaxNesting)
			return false
		default:
			depth++
		}
		return true
	})
	return err
}

// check refuses what the language lacks, even in code that nothing calls.
func (f *File) check() (err error) {
	for _, stmt := range f.Syntax.Stmts {
		if !declares(stmt) {
			return f.Errorf(syntax.Start(stmt), "only def, load and NAME = value may be at the top level: move this into a function")
		}
	}
	syntax.Walk(f.Syntax, func(n syntax.Node) bool {
		if at, fault := faultOf(n); fault != "" && err == nil {
			err = f.Errorf(at, "%s", fault)
		}
		return err == nil
	})
	return err
}

func declares(stmt syntax.Stmt) bool {
	switch stmt := stmt.(type) {
	case *syntax.DefStmt, *syntax.LoadStmt:
		return true
	case *syntax.ExprStmt:
		_, isComment := stmt.X.(*syntax.Literal)
		return isComment
	case *syntax.AssignStmt:
		_, onlyNames := Targets(stmt.LHS)
		return onlyNames && stmt.Op == syntax.EQ
	}
	return false
}

// Targets returns the variables that assigning to lhs binds, and whether that is all it does.
func Targets(lhs syntax.Expr) (names []*syntax.Ident, onlyNames bool) {
	var parts []syntax.Expr
	switch lhs := lhs.(type) {
	case *syntax.Ident:
		return []*syntax.Ident{lhs}, true
	case *syntax.ParenExpr:
		return Targets(lhs.X)
	case *syntax.TupleExpr:
		parts = lhs.List
	case *syntax.ListExpr:
		parts = lhs.List
	default:
		return nil, false
	}
	onlyNames = true
	for _, part := range parts {
		more, only := Targets(part)
		names, onlyNames = append(names, more...), onlyNames && only
	}
	return names, onlyNames
}

func faultOf(n syntax.Node) (at syntax.Position, fault string) {
	const division = "/ gives a float, and " + noFloats + ", and divide with //"
	switch n := n.(type) {
	case *syntax.Literal:
		switch n.Token {
		case syntax.FLOAT:
			return n.TokenPos, noFloats
		case syntax.BYTES:
			return n.TokenPos, missing["bytes"]
		}
	case *syntax.BinaryExpr:
		if n.Op == syntax.SLASH {
			return n.OpPos, division
		}
	case *syntax.AssignStmt:
		if n.Op == syntax.SLASH_EQ {
			return n.OpPos, division
		}
	case *syntax.Comprehension:
		if _, isDict := n.Body.(*syntax.DictEntry); n.Curly && !isDict {
			return n.Lbrack, missing["set"]
		}
	case *syntax.Ident:
		b, isVariable := n.Binding.(*resolve.Binding)
		if isVariable && b.Scope == resolve.Predeclared {
			return n.NamePos, missing[n.Name]
		} else if isVariable && n.Name == "self" {
			return n.NamePos, "self is built in, and cannot be a parameter or a variable: remove it, and write self.name for state"
		}
	}
	return at, ""
}

package source

import (
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/resolve"
	"go.starlark.net/syntax"
)

// maxNesting bounds the depth of a syntax tree, so that no later stage can exhaust the Go stack.
// Each elif, and each operator of a + b + c, is one level.
const maxNesting = 500

// Fallback is the function that receives a message for a method that the object lacks.
const Fallback = "__fallback__"

const (
	noFloats = "there are no floats: count in the smallest unit, such as cents"
	noSets   = "there are no sets: use a dict whose values are True"
	noPower  = "there is no power operator, so write the number out or multiply in a loop"
)

// missing says what to use instead of each function of Starlark or Python that the language lacks.
var missing = map[string]string{
	"float": noFloats,
	"bytes": "there is no bytes type: use a string",
	"set":   noSets,
	"dir":   "there is no dir: keep the names in a dict",
	"hash":  "there is no hash: use sha256",
	"print": `an object has nowhere to print: return the value, or use emit("debug", value)`,

	"divmod":     "there is no divmod: write a // b, a % b",
	"filter":     "there is no filter: write [x for x in l if f(x)]",
	"isinstance": `there is no isinstance: write type(x) == "int"`,
	"map":        "there is no map: write [f(x) for x in l]",
	"pow":        noPower,
	"round":      "there is no round: to divide and round half up, write (a + b // 2) // b",
}

// reserved says why each of these cannot be a variable, and what to do. A variable would hide the
// kernel's own answer, and a check of it would then be a check of whatever the sender chose.
var reserved = map[string]string{
	"self":   "remove it, and write self.name for state",
	"caller": "remove it to get the real sender, or choose another name",
	"this":   "remove it to get the object's identity, or choose another name",
}

// typeNames has what type returns, by the function that Python would compare it with.
var typeNames = map[string]string{
	"bool": "bool", "dict": "dict", "int": "int", "list": "list", "range": "range", "str": "string", "tuple": "tuple",
}

func (f *File) checkNesting() (err error) {
	depth := 0
	syntax.Walk(f.Syntax, func(n syntax.Node) bool {
		switch {
		case n == nil:
			depth--
		case err != nil:
			return false
		case depth == maxNesting:
			err = f.Errorf(syntax.Start(n), "nested more than %d deep: split this into several statements or functions", maxNesting)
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
		return faultOfComparison(n)
	case *syntax.DefStmt:
		return n.Name.NamePos, faultOfName(n.Name.Name)
	case *syntax.AssignStmt:
		if n.Op == syntax.SLASH_EQ {
			return n.OpPos, division
		}
	case *syntax.Comprehension:
		if _, isDict := n.Body.(*syntax.DictEntry); n.Curly && !isDict {
			return n.Lbrack, noSets
		}
	case *syntax.Ident:
		b, isVariable := n.Binding.(*resolve.Binding)
		if isVariable && b.Scope == resolve.Predeclared {
			return n.NamePos, missing[n.Name]
		} else if isVariable && reserved[n.Name] != "" {
			return n.NamePos, n.Name + " is built in, and cannot be a parameter or a variable: " + reserved[n.Name]
		}
	}
	return at, ""
}

// faultOfName refuses Python's special methods, which here would be private and never run.
func faultOfName(name string) string {
	switch {
	case name == "__init__":
		return "__init__ would never run: write def init(...), with no self"
	case name != Fallback && strings.HasPrefix(name, "__") && strings.HasSuffix(name, "__"):
		return name + " would never run, as the only special functions are init and " + Fallback + ": give it a plain name"
	}
	return ""
}

// faultOfComparison refuses Python's tests of a type, which Starlark answers with False for any value.
func faultOfComparison(e *syntax.BinaryExpr) (at syntax.Position, fault string) {
	var operands []syntax.Expr
	switch e.Op {
	case syntax.EQL, syntax.NEQ:
		operands = []syntax.Expr{e.X, e.Y}
	case syntax.IN, syntax.NOT_IN:
		operands = append(operands, e.X)
		operands = append(operands, elements(e.Y)...)
	}
	ofType := slices.ContainsFunc(operands, func(x syntax.Expr) bool {
		call, ok := x.(*syntax.CallExpr)
		return ok && PredeclaredName(call.Fn) == "type"
	})
	for _, x := range operands {
		if name := PredeclaredName(x); typeNames[name] != "" {
			return syntax.Start(x), fmt.Sprintf("%s is a function, and type gives a string: write type(x) == %q", name, typeNames[name])
		}
		if text, ok := x.(*syntax.Literal); ok && ofType && text.Value == "str" {
			return text.TokenPos, `no type is named "str": write "string"`
		}
	}
	return at, ""
}

// elements returns those of a tuple or list that is written out.
func elements(e syntax.Expr) []syntax.Expr {
	switch e := e.(type) {
	case *syntax.ParenExpr:
		return elements(e.X)
	case *syntax.TupleExpr:
		return e.List
	case *syntax.ListExpr:
		return e.List
	}
	return nil
}

// PredeclaredName returns the name that e is, if it is one that the file does not define.
func PredeclaredName(e syntax.Expr) string {
	if id, ok := e.(*syntax.Ident); ok {
		if b, ok := id.Binding.(*resolve.Binding); ok && b.Scope == resolve.Predeclared {
			return id.Name
		}
	}
	return ""
}

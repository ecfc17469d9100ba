// Package library is the language's run-time library: operators, built-in functions, methods, the
// heap, and the protocol by which an object keeps its state. The compiler links into each program
// only the functions that it uses.
//
// The library is written in Starlark's syntax, but in a dialect that works on the kernel's own
// values and checks nothing:
//
//	(a, b, c)          the pairs [a, [b, c]]; assigning to a, b, c takes them apart
//	[a, b]             the kernel's list [a, [b, 0]], which for, *args and comprehensions also mean
//	"text"             a text: an atom, with no tag
//	x + y, x < y, ...  the kernel's arithmetic; == is EQUAL. A condition must be a bool
//	GET(key, map)      a pure built-in of the kernel, sent the chain of the arguments
//	head(x), tail(x), atom(x)
//	is_a(x, TAG, ...)  tests the tag of a value, at compile time if it can
//	known(x, TAG, ...) tells whether the compiler is sure of that, and so costs nothing
//	typed(x, TAG)      promises it
//	send(target, message), this, caller, log()
//	world(), set_world(w)   see heap.star
//	site()             the line of the user's source that called into the library
//	signpost()         shows that line to a trace
//	in_object()        aborts if the compiler is computing a constant
//	stop()             marks a point that is not reached
//	inline()           has the function copied into each caller; it must have no loop
//	rare()             has it packed apart, so that only a call that reaches it pays to unpack it.
//	                   So is any function that only aborts
//	keywords()         lets users name the function's positional parameters
//
// Users call builtin_f as f, and list__f as the method f of a list. All files share one namespace.
package library

import (
	"embed"
	"io/fs"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/source"
)

//go:embed *.star
var sources embed.FS

// A Library is the parsed files. Nothing may change them.
type Library struct {
	Files   []*source.File
	Defines map[string]bool
}

// Parse reads the library, given the names that the compiler provides. It panics on a fault, which
// every test of the compiler would show.
func Parse(intrinsic func(name string) bool) Library {
	l := Library{Defines: make(map[string]bool)}
	for _, name := range must(fs.Glob(sources, "*.star")) {
		f := must(source.Parse(name, string(must(sources.ReadFile(name)))))
		l.Files = append(l.Files, f)
		for _, stmt := range f.Syntax.Stmts {
			switch stmt := stmt.(type) {
			case *syntax.DefStmt:
				l.define(stmt.Name.Name)
			case *syntax.AssignStmt:
				l.define(stmt.LHS.(*syntax.Ident).Name)
			}
		}
	}
	for _, f := range l.Files {
		must(f, f.Resolve(func(name string) bool { return l.Defines[name] || intrinsic(name) }))
	}
	return l
}

func (l Library) define(name string) {
	if l.Defines[name] {
		panic("the library defines " + name + " twice")
	}
	l.Defines[name] = true
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

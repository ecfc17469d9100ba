package lower

import (
	"slices"
	"strings"
	"sync"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/emit"
	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/library"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var libraryFiles = sync.OnceValue(func() library.Library { return library.Parse(inLibrary) })

// Predeclared reports whether users' files may use a name without defining it.
func Predeclared(name string) bool { return names[name] || libraryFiles().Defines[builtinPrefix+name] }

// IsMethod reports whether a top-level function of that name can be called from outside.
func IsMethod(name string) bool { return !strings.HasPrefix(name, "_") }

// A compiler holds what the programs of one compilation share.
type compiler struct {
	runtime   map[string]*global // the library
	modules   map[*source.File]*module
	files     []*module                    // the user's, each after those that it loads
	constants map[syntax.Node]*sexpr.Value // nil while being computed
	gasLeft   kernel.Gas
	work      int          // values made, by all builders
	current   *source.File // with position, the user's code that was reached last
	position  syntax.Position
}

// Kind returns the program of the kind of object that a file defines. Its error is a [*source.Error].
func Kind(file *source.File) (program sexpr.Value, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *source.Error:
			err = cause
		default:
			panic(cause)
		}
	}()
	c := &compiler{
		runtime: make(map[string]*global), modules: make(map[*source.File]*module),
		constants: make(map[syntax.Node]*sexpr.Value), gasLeft: constantGas,
	}
	for _, f := range libraryFiles().Files {
		for _, g := range c.module(f, true).defined {
			c.runtime[g.name.Name] = g
		}
	}
	root := c.module(file, false)
	c.checkAll()
	return emit.Share(c.kindOf(root)), nil
}

// checkAll finds the errors in constants and functions that the program does not use.
func (c *compiler) checkAll() {
	u := c.newUnit()
	for _, m := range c.files {
		for _, g := range m.defined {
			if g.def == nil {
				c.valueOf(g, m.file, g.name)
				continue
			}
			for _, p := range g.function().named {
				if p.fallback != nil {
					c.defaultOf(g.function(), p)
				}
			}
			u.procFor(g.function(), directly)
		}
	}
	u.settle()
}

// A method is a function under the name that messages give it.
type method struct {
	name string
	*function
}

func (c *compiler) kindOf(m *module) sexpr.Value {
	// Files cannot load each other, so nothing in a file asks for the file's own kind.
	return c.once(m.file.Syntax, nil, func() sexpr.Value {
		var methods []method
		for _, g := range m.defined {
			if name := g.name.Name; g.def != nil && (IsMethod(name) || name == source.Fallback) {
				methods = append(methods, method{name, g.function()})
			}
		}
		return c.assemble(m, methods)
	})
}

// code lowers code() and code(name=function, ...).
func (b *builder) code(e *syntax.CallExpr) *ir.Value {
	if b.at(e.Lparen); len(e.Args) == 0 {
		return b.library("own_code")
	}
	return b.kind(b.unit.once(e, func() *source.Error {
		return b.module.file.Errorf(e.Lparen, "this code would have to contain itself: pass it in as an argument, or keep it in self")
	}, func() sexpr.Value {
		methods := make([]method, len(e.Args))
		for i, arg := range e.Args {
			methods[i] = b.namedMethod(arg)
		}
		return b.unit.assemble(b.module, methods)
	}))
}

// kind returns a program as a value. An object takes it from its own table, where it is
// stored once for all the objects that are made from it.
func (b *builder) kind(program sexpr.Value) *ir.Value {
	if b.unit.isConstant {
		return b.constant(value.Code(program))
	}
	n := slices.IndexFunc(b.unit.kinds, program.Equal)
	if n < 0 {
		n, b.unit.kinds = len(b.unit.kinds), append(b.unit.kinds, program)
	}
	return b.tagged(value.TagCode, b.library("named_kind", b.atom(uint64(n))))
}

func (b *builder) namedMethod(arg syntax.Expr) method {
	name, v, _ := keywordArgument(arg)
	if id, ok := v.(*syntax.Ident); ok && (IsMethod(name) || name == source.Fallback) {
		if g := b.globalNamed(id); g != nil && g.def != nil && !g.module.isLibrary {
			return method{name, g.function()}
		}
	}
	b.fail(syntax.Start(arg), "code takes public names for top-level functions, as in code(greet=_greet)")
	return method{}
}

package lower

import (
	"math"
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

// kind returns a program as a value. An object takes it from beside its own packed code, where it is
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

// methodsTogether is the most methods in one pack. A call pays to unpack all of its method's pack, and
// each pack has its own copy of the functions that its methods use.
const methodsTogether = 32

// assemble returns the program of a kind: the library's main, given a table, and packed. The table is
// also the first element of what is packed, where delegate finds it:
//
//	[map from a name's text to its entry, [entry of init, [entry of the fallback or 0, file's name]]]
func (c *compiler) assemble(m *module, methods []method) sexpr.Value {
	u := c.newUnit()
	procs := []*proc{
		u.start(&proc{module: m, build: (*builder).enterMain, outermost: true}),
		u.procFor(c.runtime["init"].function(), asMethod),
	}
	for _, method := range methods {
		w := asMethod
		if method.name == source.Fallback {
			w = asFallback
		}
		procs = append(procs, u.procFor(method.function, w))
	}
	programs := u.link(procs...)
	if entries := programs[2:]; len(entries) > methodsTogether {
		for group := range slices.Chunk(entries, methodsTogether) {
			copy(group, emit.PackApart(group))
		}
	}
	var fallback sexpr.Value
	initial, byName := programs[1], make(map[string]sexpr.Value)
	var names []string
	for i, method := range methods {
		switch entry := programs[2+i]; method.name {
		case value.Init:
			initial = entry
		case source.Fallback:
			fallback = entry
		default:
			names, byName[method.name] = append(names, method.name), entry
		}
	}
	table := sexpr.Chain(tabulate(names, byName), initial, fallback, value.Text(m.file.Name()))
	return emit.Pack(sexpr.Pair(table, emit.WithConstant(table, programs[0])), value.Chain(u.kinds...))
}

// enterMain builds the function that every message goes to.
func (b *builder) enterMain() *ir.Value {
	table, message := b.declare(), b.declare()
	b.site = b.tail(b.tail(b.tail(table)))
	return b.library("main", table, message)
}

// tabulate returns the kernel's map from texts to entries. The kernel decides its shape, on the
// names alone, and the entries are then put in its leaves.
func tabulate(names []string, entries map[string]sexpr.Value) sexpr.Value {
	put, _ := sexpr.Named("PUT")
	send, _ := sexpr.Named("SEND")
	pairTag, _ := sexpr.Named("PAIR_TAG")
	script := []sexpr.Value{{}} // the empty map
	for _, name := range names {
		script = append(script, sexpr.Chain(pairTag, value.Text(name), sexpr.Value{}), send, put, send)
	}
	var fill func(tree sexpr.Value) sexpr.Value
	fill = func(tree sexpr.Value) sexpr.Value {
		bit, body, ok := tree.Split()
		left, right, _ := body.Split()
		if !ok {
			return tree
		} else if n, _ := bit.Uint64(); n > 0 {
			return sexpr.Chain(bit, fill(left), fill(right))
		}
		name, _ := value.TextOf(left)
		return sexpr.Chain(bit, left, entries[name])
	}
	return fill(run(value.Chain(script...), sexpr.Value{}, math.MaxUint64).Result)
}

// MethodsOf returns the file's name and the methods, in order of name, that a program's table has.
// The program may be anything at all, so it reads only so much of it.
func MethodsOf(program sexpr.Value) (file string, methods []string) {
	const most = 1000 // nodes of the map
	head := func(v sexpr.Value) sexpr.Value { h, _, _ := v.Split(); return h }
	tail := func(v sexpr.Value) sexpr.Value { _, t, _ := v.Split(); return t }
	table := head(emit.Unpack(program))
	nodes := []sexpr.Value{head(table)}
	for i := 0; i < len(nodes) && i < most; i++ { // nodes grows as it is walked
		left, right, _ := tail(nodes[i]).Split()
		if bit, _ := head(nodes[i]).Uint64(); bit > 0 {
			nodes = append(nodes, left, right)
		} else if name, ok := value.TextOf(left); ok {
			methods = append(methods, name)
		}
	}
	slices.Sort(methods)
	file, _ = value.TextOf(tail(tail(tail(table))))
	return file, methods
}

package lower

import (
	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A module is a source file, and what the compiler has worked out about it.
type module struct {
	file      *source.File
	isLibrary bool

	defined   []*global                 // in order
	globals   map[*syntax.Ident]*global // by first binding, with those that it loads
	functions map[*resolve.Function]*function
	cells     map[*syntax.Ident]bool // the variables that live in the heap
	sites     map[int32]sexpr.Value  // by line
}

// A global is a name at the top level of a file: a function, a constant, or a file's kind of object.
type global struct {
	name   *syntax.Ident
	module *module

	def    *syntax.DefStmt
	assign *syntax.AssignStmt
	kind   *module
}

func (g *global) function() *function { return g.module.function(g.def.Function, false) }

// module returns the module of a file, and makes those of the files that it loads.
func (c *compiler) module(file *source.File, isLibrary bool) *module {
	if known := c.modules[file]; known != nil {
		return known
	}
	m := &module{
		file: file, isLibrary: isLibrary,
		globals: make(map[*syntax.Ident]*global), functions: make(map[*resolve.Function]*function),
		cells: make(map[*syntax.Ident]bool), sites: make(map[int32]sexpr.Value),
	}
	for _, stmt := range file.Syntax.Stmts {
		switch stmt := stmt.(type) {
		case *syntax.DefStmt:
			m.define(&global{name: stmt.Name, def: stmt})
		case *syntax.AssignStmt:
			names, _ := source.Targets(stmt.LHS)
			for _, name := range names {
				m.define(&global{name: name, assign: stmt})
			}
		case *syntax.LoadStmt:
			m.load(stmt, c.module(file.Loads[stmt], false))
		}
	}
	for _, local := range m.locals() {
		m.cells[local.First] = local.Scope == resolve.Cell && m.globals[local.First] == nil
	}
	if c.modules[file] = m; !isLibrary {
		c.files = append(c.files, m)
	}
	return m
}

func (m *module) define(g *global) {
	g.module, m.globals[g.name], m.defined = m, g, append(m.defined, g)
}

func (m *module) load(stmt *syntax.LoadStmt, from *module) {
	for i, name := range stmt.To {
		if m.globals[name] = from.lookup(stmt.From[i].Name); m.globals[name] == nil {
			m.globals[name] = &global{name: name, module: m, kind: from}
		}
	}
}

func (m *module) lookup(name string) *global {
	for _, g := range m.defined {
		if g.name.Name == name {
			return g
		}
	}
	return nil
}

// locals are the variables of its top-level comprehensions, and the names that it loads.
func (m *module) locals() []*resolve.Binding { return m.file.Syntax.Module.(*resolve.Module).Locals }

// site returns the text that an abort at a position gives as its source.
func (m *module) site(at syntax.Position) sexpr.Value {
	if m.isLibrary { // its lines would mean nothing to a user
		return value.Text("")
	}
	site, ok := m.sites[at.Line]
	if !ok {
		site = value.Text(m.file.Quote(at))
		m.sites[at.Line] = site
	}
	return site
}

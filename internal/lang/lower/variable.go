package lower

import (
	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
)

// A scope is one function body being lowered: that of the proc, or one inlined into it.
type scope struct {
	module *module
	slots  map[syntax.Node]int // a variable by its first binding, or a loop's own by its syntax
	site   *ir.Value           // the line of the user's source that an abort here is blamed on

	returned   *junction
	next, done *junction // of the innermost loop
	locks      int       // how many enclosing loops hold a lock

	ending               // of a method that was entered by a message
	defining syntax.Node // the top-level statement or default being computed, if that is what this is
}

func newScope(m *module, site *ir.Value) *scope {
	return &scope{module: m, slots: make(map[syntax.Node]int), site: site}
}

// at notes the line that the next operations come from. The library's are blamed on their caller.
func (b *builder) at(position syntax.Position) {
	if !b.module.isLibrary {
		b.unit.current, b.unit.position = b.module.file, position
		b.site = b.constant(b.module.site(position))
	}
}

// signpost puts the current line on top of the stack. An abort of the kernel's own quotes no line,
// so a trace looks there for one. Loops and calls are where those happen.
func (b *builder) signpost() {
	if !b.module.isLibrary {
		b.add(ir.Show, b.site)
	}
}

func (b *builder) slot(key syntax.Node) int {
	if b.slots[key] == 0 {
		b.slots[key] = worldSlot + 1 + len(b.slots)
	}
	return b.slots[key]
}

func (b *builder) store(slot int, v *ir.Value) {
	for len(b.vars) <= slot {
		b.vars = append(b.vars, nil)
	}
	b.vars[slot] = v
}

func (b *builder) get(key syntax.Node) *ir.Value    { return b.valueIn(b.state, b.slot(key)) }
func (b *builder) set(key syntax.Node, v *ir.Value) { b.store(b.slot(key), v) }

// makeCells gives a cell in the heap to each local that needs one, holding its value so far.
func (b *builder) makeCells(locals []*resolve.Binding) {
	for _, local := range locals {
		if b.module.cells[local.First] {
			b.set(local.First, b.library("new_cell", b.get(local.First)))
		}
	}
}

func (b *builder) assignVariable(id *syntax.Ident, v *ir.Value) {
	if variable := binding(id).First; b.module.cells[variable] {
		b.library("set_cell", b.get(variable), v)
	} else {
		b.set(variable, v)
	}
}

func (b *builder) name(id *syntax.Ident) *ir.Value {
	if g := b.globalNamed(id); g != nil {
		return b.global(id, g)
	}
	if binding(id).Scope == resolve.Predeclared {
		return b.predeclared(id)
	}
	variable := binding(id).First
	v := b.get(variable)
	if b.module.cells[variable] {
		v = b.typed(b.library("get_cell", v), anyType|unbound)
	}
	if b.typeOf(v)&unbound != 0 && !b.module.isLibrary {
		if b.at(id.NamePos); b.typeOf(v) == unbound && b.block != nil {
			b.neverAssigned(id)
		}
		b.unless(b.not(b.is(v, unbound)), func() { b.library("unassigned", b.text(id.Name)) })
	}
	return v
}

// neverAssigned notes the use of a variable that no path has assigned. Mostly that is N += 1, which
// makes a new variable where an outer one was meant.
func (b *builder) neverAssigned(id *syntax.Ident) {
	if b.module.lookup(id.Name) != nil {
		b.fault(id.NamePos, "%s is a constant, and assigning it here makes a new variable with no value yet: keep what changes in self", id.Name)
		return
	}
	b.fault(id.NamePos, "%s is used before it is assigned: assign it first or, to change a variable of an outer function, keep it in a list or dict", id.Name)
}

// unless goes on only if the bool is True, and otherwise runs code that aborts.
func (b *builder) unless(boolean *ir.Value, abort func()) {
	b.choose(boolean, b.none, func() *ir.Value {
		abort()
		return b.none()
	})
}

// globalNamed returns the function, constant or kind that a name stands for, or nil.
func (b *builder) globalNamed(id *syntax.Ident) *global {
	switch bound := binding(id); {
	case bound.Scope != resolve.Predeclared:
		return b.module.globals[bound.First]
	case b.module.isLibrary:
		return b.unit.runtime[id.Name]
	}
	return b.unit.runtime[builtinPrefix+id.Name]
}

// builtinPrefix starts the library's name for each function that users can call.
const builtinPrefix = "builtin_"

func (b *builder) global(id *syntax.Ident, g *global) *ir.Value {
	b.checkOrder(id)
	if g.def != nil {
		return b.closure(g.function(), asValue, nil)
	}
	if g.kind != nil {
		return b.kind(b.unit.kindOf(g.kind))
	}
	return b.constant(b.unit.valueOf(g, b.module.file, id))
}

// checkOrder refuses a top-level statement's use of a name that is bound further down the file.
func (b *builder) checkOrder(id *syntax.Ident) {
	if first := binding(id).First; b.defining != nil && first != nil && !b.module.isLibrary {
		if start := syntax.Start(b.defining); first.NamePos.Line > start.Line {
			b.fail(id.NamePos, "%s is used before it is defined, on line %d: move the definition up", id.Name, first.NamePos.Line)
		}
	}
}

// names are the predeclared names that are not functions of the library.
var names = map[string]bool{
	"None": true, "True": true, "False": true, "self": true, "this": true, "caller": true,
	"code": true, "getattr": true, "hasattr": true, "setattr": true,
}

func (b *builder) predeclared(id *syntax.Ident) *ir.Value {
	b.at(id.NamePos)
	switch id.Name {
	case "None":
		return b.none()
	case "True", "False":
		return b.bool(id.Name == "True")
	case "this":
		b.inObject()
		return b.context(contextSelf)
	case "caller":
		b.inObject()
		return b.context(contextCaller)
	case "self":
		b.fail(id.NamePos, "self is not a value: write self.name for state, or this for the object's identity")
	}
	if !b.module.isLibrary {
		b.fail(id.NamePos, "%s can only be called: wrap the call in a lambda", id.Name)
	}
	return b.constant(libraryConstants[id.Name])
}

// inObject aborts if the compiler, and not an object, is running this code.
func (b *builder) inObject() {
	if b.unit.isConstant {
		b.library("require_object")
	}
}

// closure makes a function value.
func (b *builder) closure(f *function, w way, captured []*ir.Value) *ir.Value {
	code := b.add(ir.Code)
	code.Func = &b.unit.procFor(f, w).Func
	return b.tagged(tagFunction, b.pair(code, b.list(captured...)))
}

// nestedFunction makes the value of a lambda or an inner def. It captures its defaults, and then the
// variables that it uses: their cells, for those that have one.
func (b *builder) nestedFunction(resolved any) *ir.Value {
	f := b.module.function(resolved, true)
	var captured []*ir.Value
	for _, p := range f.named {
		if p.fallback == nil {
			captured = append(captured, b.required())
		} else {
			captured = append(captured, b.expr(p.fallback))
		}
	}
	for _, variable := range f.captured {
		captured = append(captured, b.get(variable))
	}
	return b.closure(f, asValue, captured)
}

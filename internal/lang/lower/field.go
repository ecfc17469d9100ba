package lower

import (
	"slices"
	"strings"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A shape is the names of the fields that a kind of object keeps in slots: a chain, which is smaller
// and quicker than the map that has the others. Any shape gives a program the same meaning.
// See library/fields.star.
type shape []string

// maxSlots bounds the chain, which an assignment builds again up to its field.
const maxSlots = 8

// shapeOf gives slots to the first fields that init assigns, unless the file would often have to
// reshape them.
func shapeOf(m *module) (s shape) {
	reshapes := false
	syntax.Walk(m.file.Syntax, func(n syntax.Node) bool {
		if call, ok := n.(*syntax.CallExpr); ok {
			reshapes = reshapes || slices.Contains([]string{"delegate", "getattr", "hasattr", "setattr"}, calledName(call))
		}
		return !reshapes
	})
	if g := m.lookup(value.Init); g != nil && g.def != nil && !reshapes {
		syntax.Walk(g.def, func(n syntax.Node) bool {
			if dot, ok := n.(*syntax.DotExpr); ok && isSelf(dot.X) && !slices.Contains(s, dot.Name.Name) {
				s = append(s, dot.Name.Name)
			}
			return len(s) < maxSlots
		})
	}
	return s[:min(len(s), maxSlots)]
}

// blank returns the fields of an object that has set none.
func (s shape) blank() sexpr.Value {
	var names strings.Builder
	var slots sexpr.Value
	for _, name := range s {
		names.WriteString(name + " ")
		slots = sexpr.Pair(sexpr.Pair(sexpr.Atom(uint64(tagAbsent)), sexpr.Value{}), slots)
	}
	return sexpr.Pair(value.Text(names.String()), slots)
}

// isSelf reports whether e is the predeclared self.
func isSelf(e syntax.Expr) bool { return source.PredeclaredName(e) == "self" }

// findField splits the fields where one is: rest starts with its slot, or else is the map.
func (b *builder) findField(name string) (before []*ir.Value, rest *ir.Value, inSlot bool) {
	n := slices.Index(b.unit.shape, name)
	if inSlot = n >= 0; !inSlot {
		n = len(b.unit.shape)
	}
	for rest = b.library("fields"); len(before) <= n; rest = b.tail(rest) {
		before = append(before, b.head(rest))
	}
	return before, rest, inSlot
}

func (b *builder) getField(dot *syntax.DotExpr) *ir.Value {
	name := b.text(dot.Name.Name)
	if b.at(dot.Dot); b.unit.isConstant {
		return b.library("get_field", name)
	}
	_, rest, inSlot := b.findField(dot.Name.Name)
	if inSlot {
		return b.library("in_slot", name, b.head(rest))
	}
	return b.library("in_map", name, rest)
}

func (b *builder) setField(dot *syntax.DotExpr, v *ir.Value) {
	name := b.text(dot.Name.Name)
	if b.at(dot.Dot); b.unit.isConstant {
		b.library("set_field", name, v)
		return
	}
	v = b.library("keep", v)
	before, rest, inSlot := b.findField(dot.Name.Name)
	if inSlot {
		rest = b.pair(v, b.tail(rest))
	} else {
		rest = b.apply("PUT", b.pair(name, v), rest)
	}
	b.library("set_fields", b.chain(append(before, rest)...))
}

// selfPrefix starts the library's name for each function whose first argument is self.
const selfPrefix = "self_"

// reflect lowers getattr, hasattr and setattr, which reach a field of self by a computed name.
func (b *builder) reflect(name string, call *syntax.CallExpr) *ir.Value {
	if len(call.Args) == 0 || !isSelf(call.Args[0]) {
		b.fail(call.Lparen, `%s works only on self, as in %[1]s(self, "name"): use a dict for other records`, name)
	}
	f := b.unit.runtime[selfPrefix+name].function()
	return b.callFunction(f, name, call.Lparen, b.arguments(call.Args[1:]))
}

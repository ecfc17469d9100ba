package lower

import (
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
)

// callMethod writes x.name(...).
func (b *builder) callMethod(dot *syntax.DotExpr, e *syntax.CallExpr) *ir.Value {
	name := dot.Name.Name
	if isSelf(dot.X) {
		b.fail(dot.Name.NamePos, "self holds state, not methods: write %s(...) to call a function of this file", name)
	}
	receiver := b.expr(dot.X)
	args := b.arguments(e.Args)
	var mismatches []string
	tried := 0
	result := b.method(dot, receiver, func(f *function, receiver *ir.Value) *ir.Value {
		withReceiver := args
		withReceiver.positional = append([]*ir.Value{receiver}, args.positional...)
		result, mismatch := b.tryFunction(f, e.Lparen, withReceiver)
		if tried++; mismatch == "" {
			return result
		}
		mismatches = append(mismatches, f.usage(name))
		return b.library("die", b.text(f.usage(name)))
	})
	if tried > 0 && len(mismatches) == tried {
		b.fault(e.Lparen, "%s", strings.Join(mismatches, "; "))
	}
	return result
}

// usage says how to call a method of the library.
func (f *function) usage(name string) string {
	var params []string
	for _, p := range f.named[1:] {
		if p.fallback != nil {
			params = append(params, "["+p.Name+"]")
		} else {
			params = append(params, p.Name)
		}
	}
	owner, _, _ := strings.Cut(f.Name, methodInfix)
	return fmt.Sprintf("wrong arguments: the method of %s is %s(%s), with no keywords", owner, name, strings.Join(params, ", "))
}

// methodInfix joins a type's name to its method's, to name a function of the library.
const methodInfix = "__"

// method finds x.name by the type of x, and returns what use makes of it.
func (b *builder) method(dot *syntax.DotExpr, x *ir.Value, use func(f *function, receiver *ir.Value) *ir.Value) *ir.Value {
	name := dot.Name.Name
	methodOf := func(t value.Tag) *global { return b.unit.runtime[typeNames[t]+methodInfix+name] }
	owners := slices.DeleteFunc([]value.Tag{value.TagDict, value.TagList, value.TagString}, func(t value.Tag) bool { return methodOf(t) == nil })
	if len(owners) == 0 {
		b.fail(dot.Name.NamePos, `no string, list or dict has a method %s: for another object, write call(object, %[1]q, ...); for a dict's entry, x[%[1]q]`, name)
	}
	if known, ok := b.typeOf(x).name(); ok && b.block != nil && b.unit.runtime[known+methodInfix+name] == nil {
		b.fault(dot.Name.NamePos, "%s has no method %s", known, name)
	}
	var dispatch func(owners []value.Tag) *ir.Value
	dispatch = func(owners []value.Tag) *ir.Value {
		is, f := b.is(x, only(owners[0])), methodOf(owners[0]).function()
		if len(owners) > 1 {
			return b.choose(is, func() *ir.Value { return use(f, x) }, func() *ir.Value { return dispatch(owners[1:]) })
		}
		if b.unless(is, func() { b.library("no_such_method", x, b.text(name)) }); b.block == nil {
			return b.none()
		}
		return use(f, x)
	}
	b.at(dot.Name.NamePos)
	return dispatch(owners)
}

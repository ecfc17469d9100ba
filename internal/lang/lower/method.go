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
	owner, _, _ := strings.Cut(f.Name, methodInfix)
	return fmt.Sprintf("wrong arguments: the method of %s is %s", owner, f.synopsis(name, f.named[1:]))
}

// synopsis shows a call of f that gives the named parameters: get(key, [default]), with no keywords.
func (f *function) synopsis(name string, named []parameter) string {
	var params, byKeyword []string
	if strings.HasPrefix(f.Name, selfPrefix) && f.module.isLibrary {
		params = append(params, "self")
	}
	for i, p := range named {
		list, text := &params, p.Name
		if len(f.named)-len(named)+i >= f.positional {
			list, text = &byKeyword, text+"=..."
		}
		if p.fallback != nil {
			text = "[" + text + "]"
		}
		*list = append(*list, text)
	}
	if f.rest != nil {
		params = append(params, "...")
	}
	text := name + "(" + strings.Join(append(params, byKeyword...), ", ") + ")"
	if f.module.isLibrary && f.firstByKey == len(f.named) && f.keywords == nil {
		text += ", with no keywords"
	}
	return text
}

// pythonMethods says what to write instead of the methods that Python has and Starlark lacks.
var pythonMethods = map[string]string{
	"add":      "use append, or for a set, a dict whose values are True",
	"center":   `pad with " " * n`,
	"copy":     "write list(x) or dict(x)",
	"count":    "write len([y for y in x if y == wanted])",
	"decode":   "a string is already bytes, so leave this out",
	"encode":   "a string is already bytes, so leave this out",
	"fromkeys": "write {k: value for k in keys}",
	"ljust":    `write s + " " * (width - len(s))`,
	"reverse":  "write x = reversed(x)",
	"rjust":    `write " " * (width - len(s)) + s`,
	"sort":     "write x = sorted(x), which also takes key and reverse",
	"zfill":    `write "0" * (width - len(s)) + s`,
}

// noSuchMethod says what to do about x.name, for an x of a type that lacks it, or of unknown type.
func (b *builder) noSuchMethod(typeName, name string) string {
	var methods []string
	for function := range b.unit.runtime {
		if method, ok := strings.CutPrefix(function, typeName+methodInfix); ok {
			methods = append(methods, method)
		}
	}
	slices.Sort(methods)
	const forObject = "for another object, write call(object, %[1]q, ...)"
	switch instead := pythonMethods[name]; {
	case typeName == "int":
		return fmt.Sprintf(forObject, name)
	case instead != "" && typeName == "":
		return fmt.Sprintf("%[2]s; "+forObject, name, instead)
	case instead != "":
		return instead
	case typeName == "":
		return fmt.Sprintf(forObject+"; for a dict's entry, x[%[1]q]", name)
	case len(methods) == 0:
		return "convert it first, as with list(x) or str(x)"
	}
	return "use one of " + strings.Join(methods, ", ")
}

// methodInfix joins a type's name to its method's, to name a function of the library.
const methodInfix = "__"

// method finds x.name by the type of x, and returns what use makes of it.
func (b *builder) method(dot *syntax.DotExpr, x *ir.Value, use func(f *function, receiver *ir.Value) *ir.Value) *ir.Value {
	name := dot.Name.Name
	methodOf := func(t value.Tag) *global { return b.unit.runtime[typeNames[t]+methodInfix+name] }
	owners := slices.DeleteFunc([]value.Tag{value.TagDict, value.TagList, value.TagString}, func(t value.Tag) bool { return methodOf(t) == nil })
	known, isKnown := b.typeOf(x).name()
	if len(owners) == 0 {
		b.fail(dot.Name.NamePos, "no string, list or dict has a method %s: %s", name, b.noSuchMethod(known, name))
	}
	if isKnown && b.block != nil && b.unit.runtime[known+methodInfix+name] == nil {
		b.fault(dot.Name.NamePos, "%s has no method %s: %s", known, name, b.noSuchMethod(known, name))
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

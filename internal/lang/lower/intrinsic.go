package lower

import (
	"slices"
	"strings"

	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// What the library is written in. The comment of package library describes each of these.

// libraryConstants are the tags, by name, and the atoms that the library sends to.
var libraryConstants = func() map[string]sexpr.Value {
	constants := map[string]sexpr.Value{"MAX_DEPTH": sexpr.Atom(value.MaxDepth), "DELEGATION": value.Delegation}
	for tag, name := range typeNames {
		constants[strings.ToUpper(strings.TrimSuffix(name, "Type"))] = sexpr.Atom(uint64(tag))
	}
	for _, name := range []string{"KERNEL", "EXTERNAL", "EXTERNAL_TAG", "NOW", "VETO", "CHECKPOINT", "UNPACK", "CREATED"} {
		constants[name], _ = sexpr.Named(name)
	}
	return constants
}()

var intrinsics = []string{
	"head", "tail", "atom", "is_a", "known", "typed", "send", "world", "set_world", "site", "signpost", "log",
	"in_object", "stop", "inline", "rare", "keywords",
}

// inLibrary reports whether the library may use a name without defining it.
func inLibrary(name string) bool {
	_, isConstant := libraryConstants[name]
	_, isBuiltin := sexpr.Named(name)
	return names[name] || isConstant || slices.Contains(intrinsics, name) || isBuiltin && name == strings.ToUpper(name)
}

func (b *builder) intrinsic(name string, args []*ir.Value) *ir.Value {
	switch name {
	case "head":
		return b.head(args[0])
	case "tail":
		return b.tail(args[0])
	case "atom":
		return b.holds(args[0])
	case "is_a":
		return b.is(args[0], tagSet(args[1:]))
	case "known":
		return b.bool(b.typeOf(args[0]).within(tagSet(args[1:])))
	case "typed":
		b.assume(args[0], tagSet(args[1:]))
		return args[0]
	case "send":
		return b.add(ir.Send, args...)
	case "world":
		return b.world()
	case "site":
		return b.site
	case "log":
		return b.context(contextLog)
	case "set_world":
		b.setWorld(args[0])
	case "signpost":
		b.add(ir.Show, b.site)
	case "in_object":
		b.inObject()
	case "stop":
		b.end(&ir.Exit{Way: ir.Unreachable})
	case "inline", "rare", "keywords":
	default:
		return b.apply(name, args...)
	}
	return b.none()
}

func tagSet(tags []*ir.Value) (t types) {
	for _, tag := range tags {
		n, _ := tag.Const.Uint64()
		t |= 1 << n
	}
	return t
}

// unpackChain is a, b, c = x in the library, where x is [a, [b, c]].
func (b *builder) unpackChain(targets []syntax.Expr, v *ir.Value) {
	last := len(targets) - 1
	for _, target := range targets[:last] {
		b.assign(target, b.head(v))
		v = b.tail(v)
	}
	b.assign(targets[last], v)
}

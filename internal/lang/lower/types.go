package lower

import (
	"math/bits"

	"github.com/sendkernel/sendkernel/internal/lang/ir"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The tags of values that never leave an object.
const (
	tagRange    = value.TagCode + 1 + iota // [start, [stop, step]]
	tagFunction                            // [program, list of what it has captured]
	tagElems                               // a list of what s.elems() and its like yield
	tagCell                                // where in the heap a captured variable is
	tagAbsent                              // an optional argument that was not given
	tagUnbound                             // a variable that has not been assigned
)

// typeNames are the tags as Starlark's type() names them. The library has them in upper case.
var typeNames = [...]string{
	value.TagInt: "int", value.TagNone: "NoneType", value.TagBool: "bool", value.TagString: "string",
	value.TagTuple: "tuple", value.TagList: "list", value.TagDict: "dict", value.TagCode: "code",
	tagRange: "range", tagFunction: "function", tagElems: "elems", tagCell: "cell", tagAbsent: "absent",
}

// types is a set of tags, in the form that the built-in TAGGED takes.
type types uint32

const (
	ints       = types(1) << value.TagInt
	bools      = types(1) << value.TagBool
	containers = types(1)<<value.TagList | types(1)<<value.TagDict
	unbound    = types(1) << tagUnbound
	anyType    = unbound - 1
)

func only(t value.Tag) types { return 1 << t }

// within reports whether a value of these types is sure to have one of those.
func (t types) within(those types) bool { return t&^those == 0 }

// tag returns the set's one type, if it has just one.
func (t types) tag() (value.Tag, bool) {
	return value.Tag(bits.TrailingZeros32(uint32(t))), bits.OnesCount32(uint32(t)) == 1 && t != unbound
}

// name is tag, by name.
func (t types) name() (string, bool) {
	if tag, ok := t.tag(); ok {
		return typeNames[tag], true
	}
	return "", false
}

// typesOfPair returns the types of a pair with the given head. The library's own pairs have none.
func typesOfPair(head sexpr.Value) types {
	if tag, ok := head.Uint64(); ok && tag <= uint64(tagUnbound) {
		return 1 << tag
	}
	return anyType
}

// A fact narrows the types of a value along one path through a function. Facts form a list, newest
// first, that shares its tail with those of other paths.
type fact struct {
	value *ir.Value
	types types
	older *fact
	count int // of the list from here on
}

func (f *fact) len() int {
	if f == nil {
		return 0
	}
	return f.count
}

func (f *fact) with(v *ir.Value, t types) *fact { return &fact{v, t, f, f.len() + 1} }

// shared returns the facts that two paths had before they parted.
func (f *fact) shared(g *fact) *fact {
	for f != g {
		if f.len() > g.len() {
			f = f.older
		} else {
			g = g.older
		}
	}
	return f
}

func (b *builder) typeOf(v *ir.Value) types { return b.typeGiven(b.facts, v) }

func (b *builder) typeGiven(facts *fact, v *ir.Value) types {
	if v.Op == ir.Const {
		if head, _, ok := v.Const.Split(); ok {
			return typesOfPair(head)
		}
		return ints
	}
	for f := facts; f != nil; f = f.older {
		if f.value == v {
			return f.types
		}
	}
	if t, ok := b.types[v]; ok {
		return t
	}
	return anyType
}

// typed records the types that a new value has on every path.
func (b *builder) typed(v *ir.Value, t types) *ir.Value {
	b.types[v] = t
	return v
}

// assume records that, on this path, v has one of the types t.
func (b *builder) assume(v *ir.Value, t types) {
	if old := b.typeOf(v); !old.within(t) {
		b.facts = b.facts.with(v, old&t)
	}
}

// A typeTest is what a condition means: that a value has one of some types.
type typeTest struct {
	value *ir.Value
	types types
}

// is returns a bool: whether v has one of the types t.
func (b *builder) is(v *ir.Value, t types) *ir.Value {
	if has := b.typeOf(v); has.within(t) || has&t == 0 {
		return b.bool(has&t != 0)
	}
	test := b.apply("TAGGED", b.atom(uint64(t)), v)
	b.tests[test] = typeTest{v, t}
	return b.holds(test)
}

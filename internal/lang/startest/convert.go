package startest

import (
	"fmt"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// maxElements bounds the arguments of one call. More would not fit in a transaction.
const maxElements = 1 << 20

// A code is a kind of object, as a value of a test.
type code struct{ program sexpr.Value }

func (c code) String() string      { return value.Node{Tag: value.TagCode, Program: c.program}.String() }
func (code) Type() string          { return "code" }
func (code) Freeze()               {}
func (code) Truth() starlark.Bool  { return true }
func (code) Hash() (uint32, error) { return 0, fmt.Errorf("unhashable type: code") }

func (c code) CompareSameType(op syntax.Token, other starlark.Value, _ int) (bool, error) {
	if op != syntax.EQL && op != syntax.NEQ {
		return false, fmt.Errorf("code has no order")
	}
	return c.program.Equal(other.(code).program) == (op == syntax.EQL), nil
}

// messageOf spells a call.
func messageOf(method string, args starlark.Tuple, keywords []starlark.Tuple) (m value.Message, err error) {
	var e encoder
	m.Method, m.Args = method, e.all(args, 0)
	for _, k := range keywords {
		name, _ := starlark.AsString(k[0])
		m.Keywords = append(m.Keywords, value.Keyword{Name: name, Value: e.value(k[1], 0)})
	}
	return m, e.err
}

// An encoder turns a test's values into the language's. It keeps the first error.
type encoder struct {
	elements int
	err      error
}

func (e *encoder) value(v starlark.Value, depth int) sexpr.Value {
	if e.elements++; e.err == nil && (e.elements > maxElements || depth > value.MaxDepth) {
		e.err = value.ErrTooLarge
	}
	if e.err != nil {
		return sexpr.Value{}
	}
	switch v := v.(type) {
	case starlark.NoneType:
		return value.None()
	case starlark.Bool:
		return value.Bool(bool(v))
	case starlark.Int:
		return value.BigInt(v.BigInt())
	case starlark.String:
		return value.String(string(v))
	case code:
		return value.Code(v.program)
	case starlark.Tuple:
		return value.Tuple(e.all(v, depth+1)...)
	case *starlark.List:
		return value.List(e.all(v, depth+1)...)
	case *starlark.Dict:
		var items []value.Item
		for key, item := range v.Entries() {
			items = append(items, value.Item{Key: e.value(key, depth+1), Value: e.value(item, depth+1)})
		}
		return value.Dict(items...)
	}
	e.err = fmt.Errorf("a value of type %s cannot be passed to an object", v.Type())
	return sexpr.Value{}
}

func (e *encoder) all(list starlark.Indexable, depth int) []sexpr.Value {
	values := make([]sexpr.Value, list.Len())
	for i := range values {
		values[i] = e.value(list.Index(i), depth)
	}
	return values
}

// decode turns a value of the language into a test's.
func decode(v sexpr.Value) (starlark.Value, error) {
	n, err := value.Decode(v)
	if err != nil {
		return nil, err
	}
	return fromNode(n), nil
}

func fromNode(n value.Node) starlark.Value {
	items := make([]starlark.Value, len(n.Items))
	for i, item := range n.Items {
		items[i] = fromNode(item)
	}
	switch n.Tag {
	case value.TagInt:
		return starlark.MakeBigInt(n.Int)
	case value.TagBool:
		return starlark.Bool(n.Bool)
	case value.TagString:
		return starlark.String(n.Text)
	case value.TagCode:
		return code{n.Program}
	case value.TagTuple:
		return starlark.Tuple(items)
	case value.TagList:
		return starlark.NewList(items)
	case value.TagDict:
		dict := starlark.NewDict(len(items))
		for i, key := range n.Keys {
			_ = dict.SetKey(fromNode(key), items[i]) // Decode has checked that it is hashable
		}
		return dict
	}
	return starlark.None
}

// identityOf returns the object that v names.
func identityOf(v starlark.Value) (kernel.Identity, error) {
	if _, isInt := v.(starlark.Int); isInt {
		if id, err := kernel.ParseIdentity(v.String()); err == nil && !id.Reserved() {
			return id, nil
		}
	}
	return kernel.Identity{}, fmt.Errorf("expected an object's identity, as deploy and user return, and got %.60s", v.String())
}

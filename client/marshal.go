package client

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// ValueOf converts a Go value to one that objects understand. Arguments are
// converted in the same way.
//
//	nil, a nil pointer                     None
//	bool                                   a bool
//	any integer, big.Int, kernel.Identity  an integer
//	time.Time, time.Duration               an integer of milliseconds, as now() gives
//	string, []byte, a TextMarshaler        a string
//	slice                                  a list
//	array                                  a tuple
//	map                                    a dict, in the order of its keys
//	struct                                 a dict of its exported fields
//	Program                                code, for new and delegate
//	Value, sexpr.Value                     itself
//
// A field's key comes from its json tag, with "-", omitempty and omitzero, as in
// encoding/json. Objects have no floats, so a float is an error. Equal Go values
// always give the same Value, which makes a request safe to build again.
func ValueOf(v any) (Value, error) {
	spelled, err := spell(v)
	return Whole(spelled), err
}

func spell(v any) (sexpr.Value, error) {
	switch x := v.(type) { // The commonest arguments need no reflection.
	case kernel.Identity:
		return x.Value(), nil
	case int:
		return value.Int(int64(x)), nil
	case int64:
		return value.Int(x), nil
	case string:
		return value.String(x), nil
	}
	s := speller{room: api.MaxBatchBytes}
	return s.value(reflect.ValueOf(v), 0)
}

var errEndless = fmt.Errorf("the value is too large, is nested more than %d deep, or contains itself", value.MaxDepth)

// A speller counts the elements that it visits, since pointers can share and loop.
type speller struct{ room int }

func (s *speller) value(v reflect.Value, depth int) (sexpr.Value, error) {
	for s.room--; s.room >= 0 && (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface); s.room-- {
		v = v.Elem()
	}
	switch {
	case s.room < 0 || depth > value.MaxDepth:
		return sexpr.Value{}, errEndless
	case !v.IsValid():
		return value.None(), nil
	}
	switch x := pointerTo(v).Interface().(type) {
	case *sexpr.Value:
		return *x, nil
	case *Value:
		return x.need()
	case *Program:
		return value.Code(x.Code), nil
	case *kernel.Identity:
		return x.Value(), nil
	case *big.Int:
		return value.BigInt(x), nil
	case *time.Time:
		return value.Int(x.UnixMilli()), nil
	case *time.Duration:
		return value.Int(x.Milliseconds()), nil
	case *NamedArg:
		return sexpr.Value{}, errors.New("only an argument can be named, not a part of one")
	case encoding.TextMarshaler:
		text, err := x.MarshalText()
		return value.String(string(text)), err
	}
	return s.byKind(v, depth+1)
}

// pointerTo returns a pointer to v or to a copy, so that all of its methods can be found.
func pointerTo(v reflect.Value) reflect.Value {
	if v.CanAddr() {
		return v.Addr()
	}
	p := reflect.New(v.Type())
	p.Elem().Set(v)
	return p
}

func (s *speller) byKind(v reflect.Value, depth int) (sexpr.Value, error) {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		return value.Bool(v.Bool()), nil
	case v.CanInt():
		return value.Int(v.Int()), nil
	case v.CanUint():
		return sexpr.Atom(v.Uint()), nil
	case v.CanFloat():
		return sexpr.Value{}, fmt.Errorf("%v is a %s, and objects have no floats: count in the smallest unit, such as cents", v, v.Type())
	case kind == reflect.String:
		return value.String(v.String()), nil
	case isBytes(v.Type()):
		return value.String(string(v.Bytes())), nil
	case kind == reflect.Slice:
		items, err := s.items(v, depth)
		return value.List(items...), err
	case kind == reflect.Array:
		items, err := s.items(v, depth)
		return value.Tuple(items...), err
	case kind == reflect.Map:
		return s.dict(v, depth)
	case kind == reflect.Struct:
		return s.record(v, depth)
	}
	return sexpr.Value{}, fmt.Errorf("objects have nothing like a %s", v.Type())
}

func isBytes(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8
}

func (s *speller) items(v reflect.Value, depth int) (items []sexpr.Value, err error) {
	for i := range v.Len() {
		item, err := s.value(v.Index(i), depth)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func (s *speller) record(v reflect.Value, depth int) (sexpr.Value, error) {
	var items []value.Item
	for _, f := range fieldsOf(v.Type()) {
		part, err := v.FieldByIndexErr(f.index)
		if err != nil || f.omits(part) { // The error is a nil embedded pointer.
			continue
		}
		item, err := s.value(part, depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		items = append(items, value.Item{Key: value.String(f.key), Value: item})
	}
	return value.Dict(items...), nil
}

func (s *speller) dict(v reflect.Value, depth int) (sexpr.Value, error) {
	type keyed struct {
		value.Item
		order value.Node
	}
	var found []keyed
	for goKey, goValue := range v.Seq2() {
		key, err := s.value(goKey, depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		order, err := value.Decode(key)
		if err != nil || !isKey(order) {
			return sexpr.Value{}, fmt.Errorf("a key of %s is not an integer, string, bool, nil or array of those", v.Type())
		}
		item, err := s.value(goValue, depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		found = append(found, keyed{value.Item{Key: key, Value: item}, order})
	}
	slices.SortFunc(found, func(a, b keyed) int { return compareKeys(a.order, b.order) })
	items := make([]value.Item, len(found))
	for i, k := range found {
		if items[i] = k.Item; i > 0 && k.Key.Equal(items[i-1].Key) {
			return sexpr.Value{}, fmt.Errorf("two keys of %s are both %.40s", v.Type(), k.order)
		}
	}
	return value.Dict(items...), nil
}

func isKey(n value.Node) bool {
	return n.Tag <= value.TagTuple && !slices.ContainsFunc(n.Items, func(item value.Node) bool { return !isKey(item) })
}

func compareKeys(a, b value.Node) int {
	switch {
	case a.Tag != b.Tag:
		return cmp.Compare(a.Tag, b.Tag)
	case a.Tag == value.TagInt:
		return a.Int.Cmp(b.Int)
	case a.Tag == value.TagString:
		return strings.Compare(a.Text, b.Text)
	case a.Tag == value.TagTuple:
		return slices.CompareFunc(a.Items, b.Items, compareKeys)
	}
	return strings.Compare(a.String(), b.String())
}

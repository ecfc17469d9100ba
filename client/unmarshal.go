package client

import (
	"encoding"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Decode stores v in what dst points to. It is the inverse of [ValueOf], and
// works as json.Unmarshal does: it allocates what is nil, matches a dict's keys
// to a struct's fields without regard to case, and skips keys that match none.
//
// It is stricter where a mistake could pass unseen: None fits only what can be
// nil, an array must have the right length, and an integer must be in range.
//
// An empty interface gets nil, bool, *big.Int, string, []any, *Program or
// map[string]any, whose keys, unless strings, are written as in source.
func (v Value) Decode(dst any) error {
	target := reflect.ValueOf(dst)
	if target.Kind() != reflect.Pointer || target.IsNil() {
		return fmt.Errorf("cannot decode into %T: pass a pointer that is not nil", dst)
	}
	spelled, err := v.need()
	if err != nil {
		return err
	}
	n, err := value.Decode(spelled)
	if err != nil {
		return fmt.Errorf("cannot decode: %w", err)
	}
	if mismatch := set(target.Elem(), n); mismatch != nil {
		return mismatch
	}
	return nil
}

// A mismatchError is a part of a value that does not fit its destination.
type mismatchError struct {
	found  string
	wanted reflect.Type
	path   string // from the whole value, such as ["bids"][2]
	cause  error
}

func (m *mismatchError) Error() string {
	text := fmt.Sprintf("cannot decode %s into %s", m.found, m.wanted)
	if m.path != "" {
		text += " at " + m.path
	}
	if m.cause != nil {
		text += ": " + m.cause.Error()
	}
	return text
}

func (m *mismatchError) Unwrap() error { return m.cause }

// expect returns a mismatch unless n fits.
func expect(fits bool, v reflect.Value, n value.Node) *mismatchError {
	if fits {
		return nil
	}
	return &mismatchError{found: fmt.Sprintf("%.60s", n), wanted: v.Type()}
}

// under puts an index or a key in front of m's path.
func (m *mismatchError) under(key any) *mismatchError {
	m.path = fmt.Sprintf("[%.40s]%s", fmt.Sprint(key), m.path)
	return m
}

func set(v reflect.Value, n value.Node) *mismatchError {
	kind := v.Kind()
	if n.Tag == value.TagNone && (kind == reflect.Pointer || kind == reflect.Interface || kind == reflect.Map || kind == reflect.Slice) {
		v.SetZero()
		return nil
	}
	isInt := n.Tag == value.TagInt
	isInt64 := isInt && n.Int.IsInt64()
	switch p := v.Addr().Interface().(type) {
	case *sexpr.Value:
		*p = n.Value()
		return nil
	case *Value:
		*p = Whole(n.Value())
		return nil
	case *Program:
		return put(p, n.Tag == value.TagCode, n, func() Program { return Program{n.Program} })
	case *kernel.Identity:
		id, ok := kernel.IdentityOf(n.Value())
		return put(p, ok, n, func() kernel.Identity { return id })
	case *big.Int:
		return put(p, isInt, n, func() big.Int { return *n.Int })
	case *time.Time:
		return put(p, isInt64, n, func() time.Time { return time.UnixMilli(n.Int.Int64()).UTC() })
	case *time.Duration:
		return setDuration(p, n)
	case encoding.TextUnmarshaler:
		if n.Tag != value.TagString {
			return expect(false, v, n)
		}
		if err := p.UnmarshalText([]byte(n.Text)); err != nil {
			m := expect(false, v, n)
			m.cause = err
			return m
		}
		return nil
	}
	return setByKind(v, n)
}

// put stores what n converts to, if it fits.
func put[T any](p *T, fits bool, n value.Node, convert func() T) *mismatchError {
	if fits {
		*p = convert()
	}
	return expect(fits, reflect.ValueOf(p).Elem(), n)
}

func setDuration(p *time.Duration, n value.Node) *mismatchError {
	var nanoseconds big.Int
	fits := n.Tag == value.TagInt && nanoseconds.Mul(n.Int, big.NewInt(int64(time.Millisecond))).IsInt64()
	return put(p, fits, n, func() time.Duration { return time.Duration(nanoseconds.Int64()) })
}

func setByKind(v reflect.Value, n value.Node) *mismatchError {
	isInt, isSequence := n.Tag == value.TagInt, n.Tag == value.TagList || n.Tag == value.TagTuple
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return set(v.Elem(), n)
	case kind == reflect.Interface && v.NumMethod() == 0:
		return setAny(v, n)
	case kind == reflect.Bool && n.Tag == value.TagBool:
		v.SetBool(n.Bool)
	case v.CanInt() && isInt && n.Int.IsInt64() && !v.OverflowInt(n.Int.Int64()):
		v.SetInt(n.Int.Int64())
	case v.CanUint() && isInt && n.Int.IsUint64() && !v.OverflowUint(n.Int.Uint64()):
		v.SetUint(n.Int.Uint64())
	case kind == reflect.String && n.Tag == value.TagString:
		v.SetString(n.Text)
	case isBytes(v.Type()) && n.Tag == value.TagString:
		v.SetBytes([]byte(n.Text))
	case kind == reflect.Slice && isSequence:
		v.Set(reflect.MakeSlice(v.Type(), len(n.Items), len(n.Items)))
		return setItems(v, n)
	case kind == reflect.Array && isSequence && v.Len() == len(n.Items):
		return setItems(v, n)
	case kind == reflect.Map && n.Tag == value.TagDict:
		return setMap(v, n)
	case kind == reflect.Struct && n.Tag == value.TagDict:
		return setFields(v, n)
	default:
		return expect(false, v, n)
	}
	return nil
}

// naturalTypes are what an empty interface gets.
var naturalTypes = [...]reflect.Type{
	value.TagInt:    reflect.TypeFor[*big.Int](),
	value.TagBool:   reflect.TypeFor[bool](),
	value.TagString: reflect.TypeFor[string](),
	value.TagTuple:  reflect.TypeFor[[]any](),
	value.TagList:   reflect.TypeFor[[]any](),
	value.TagDict:   reflect.TypeFor[map[string]any](),
	value.TagCode:   reflect.TypeFor[*Program](),
}

func setAny(v reflect.Value, n value.Node) *mismatchError {
	labelled := n
	labelled.Keys = slices.Clone(n.Keys)
	for i, key := range n.Keys {
		if key.Tag != value.TagString {
			labelled.Keys[i] = value.Node{Tag: value.TagString, Text: key.String()}
		}
	}
	natural := reflect.New(naturalTypes[n.Tag]).Elem()
	if m := set(natural, labelled); m != nil {
		return m
	}
	v.Set(natural)
	return expect(n.Tag != value.TagDict || natural.Len() == len(n.Keys), natural, n) // 1 and "1" would be one key
}

func setItems(v reflect.Value, n value.Node) *mismatchError {
	for i, item := range n.Items {
		if m := set(v.Index(i), item); m != nil {
			return m.under(i)
		}
	}
	return nil
}

func setMap(v reflect.Value, n value.Node) *mismatchError {
	if v.IsNil() {
		v.Set(reflect.MakeMapWithSize(v.Type(), len(n.Keys)))
	}
	for i, k := range n.Keys {
		key, item := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		m := set(key, k)
		if m == nil {
			m = expect(key.Comparable(), key, k)
		}
		if m == nil {
			m = set(item, n.Items[i])
		}
		if m != nil {
			return m.under(k)
		}
		v.SetMapIndex(key, item)
	}
	return nil
}

func setFields(v reflect.Value, n value.Node) *mismatchError {
	fields := fieldsOf(v.Type())
	for i, k := range n.Keys {
		at := slices.IndexFunc(fields, func(f field) bool { return f.key == k.Text })
		if at < 0 {
			at = slices.IndexFunc(fields, func(f field) bool { return strings.EqualFold(f.key, k.Text) })
		}
		if at < 0 {
			continue
		}
		if m := setField(v, fields[at].index, n.Items[i]); m != nil {
			return m.under(k)
		}
	}
	return nil
}

// setField allocates the embedded structs on the way to a field.
func setField(v reflect.Value, index []int, n value.Node) *mismatchError {
	for _, i := range index {
		if v.Kind() == reflect.Pointer && v.IsNil() {
			if !v.CanSet() { // Its type is not exported.
				return expect(false, v, n)
			}
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = reflect.Indirect(v).Field(i)
	}
	return set(v, n)
}

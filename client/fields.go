package client

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// A field is a part of a struct that is an item of a dict.
type field struct {
	key                 string
	index               []int
	omitEmpty, omitZero bool
}

func (f field) omits(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Slice, reflect.Map, reflect.Array:
		return f.omitEmpty && v.Len() == 0 || f.omitZero && v.IsZero()
	case reflect.Struct:
		return f.omitZero && v.IsZero()
	}
	return (f.omitEmpty || f.omitZero) && v.IsZero()
}

var knownFields sync.Map // from reflect.Type to []field

// fieldsOf lists a struct's fields in order, with those of embedded structs in
// their place. Of several with one key it keeps the first of the least embedded.
func fieldsOf(t reflect.Type) []field {
	if known, ok := knownFields.Load(t); ok {
		return known.([]field)
	}
	all := appendFields(nil, nil, []reflect.Type{t})
	var fields []field
	for i, f := range all {
		hidden := slices.ContainsFunc(all, func(g field) bool { return g.key == f.key && len(g.index) < len(f.index) }) ||
			slices.ContainsFunc(all[:i], func(g field) bool { return g.key == f.key && len(g.index) == len(f.index) })
		if !hidden {
			fields = append(fields, f)
		}
	}
	knownFields.Store(t, fields)
	return fields
}

// appendFields adds the fields of the last of a chain of embedded structs.
func appendFields(fields []field, index []int, chain []reflect.Type) []field {
	for f := range chain[len(chain)-1].Fields() {
		tag, at := f.Tag.Get("json"), slices.Concat(index, f.Index)
		options := strings.Split(tag, ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		switch {
		case tag == "-":
		case f.Anonymous && options[0] == "" && inner.Kind() == reflect.Struct && !isOpaque(inner):
			if !slices.Contains(chain, inner) {
				fields = appendFields(fields, at, append(chain, inner))
			}
		case f.IsExported():
			fields = append(fields, field{
				key: cmp.Or(options[0], f.Name), index: at,
				omitEmpty: slices.Contains(options[1:], "omitempty"), omitZero: slices.Contains(options[1:], "omitzero"),
			})
		}
	}
	return fields
}

// isOpaque reports whether a struct, such as an identity, would vanish if only its fields were kept.
func isOpaque(t reflect.Type) bool {
	return t.NumField() > 0 && !slices.ContainsFunc(reflect.VisibleFields(t), reflect.StructField.IsExported)
}

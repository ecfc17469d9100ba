package jsonform

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// safeBits is the size of the integers that every JSON parser keeps exact.
const safeBits = 53

// maxDigits bounds an integer that is read, since reading takes time by the square of its length.
const maxDigits = 10_000

func spellExact(n value.Node) []byte { return appendExact(nil, n) }

func appendExact(b []byte, n value.Node) []byte {
	switch {
	case n.Tag == value.TagInt && n.Int.BitLen() > safeBits:
		return fmt.Appendf(b, `{"$int":"%s"}`, n.Int)
	case n.Tag == value.TagString && !utf8.ValidString(n.Text):
		return fmt.Appendf(b, `{"$bytes":"%s"}`, base64.StdEncoding.EncodeToString([]byte(n.Text)))
	case n.Tag == value.TagCode:
		return fmt.Appendf(b, `{"$code_hash":"%s"}`, n.Program.Hash())
	case n.Tag == value.TagTuple, n.Tag == value.TagList:
		return appendAll(b, "[", "]", n, func(b []byte, i int) []byte { return appendExact(b, n.Items[i]) })
	case n.Tag == value.TagDict && slices.ContainsFunc(n.Keys, isNoName):
		return appendAll(b, `{"$dict":[`, "]}", n, func(b []byte, i int) []byte {
			return appendExact(b, value.Node{Tag: value.TagTuple, Items: []value.Node{n.Keys[i], n.Items[i]}})
		})
	case n.Tag == value.TagDict:
		return appendAll(b, "{", "}", n, func(b []byte, i int) []byte {
			return appendExact(append(appendExact(b, n.Keys[i]), ':'), n.Items[i])
		})
	}
	plain, _ := n.MarshalJSON() // it has no failures
	return append(b, plain...)
}

func appendAll(b []byte, opening, closing string, n value.Node, appendItem func([]byte, int) []byte) []byte {
	b = append(b, opening...)
	for i := range n.Items {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendItem(b, i)
	}
	return append(b, closing...)
}

// isNoName reports whether a key cannot be the name of a JSON object's member.
func isNoName(key value.Node) bool {
	return key.Tag != value.TagString || strings.HasPrefix(key.Text, "$") || !utf8.ValidString(key.Text)
}

// ParseExact reads one value in the spelling of [Exact]. That is plain JSON, but for an object with
// one member whose name starts with a dollar sign:
//
//	{"$int": "18446744073709551616"}   an integer; written for those beyond 2^53 - 1
//	{"$dict": [[key, value], ...]}     a dict; written if a key is no string, or starts with $
//	{"$bytes": "/w=="}                 a string, in base64; written if it is not UTF-8
//	{"$tuple": [1, 2]}                 a tuple; never written, since an array will do
//	{"$code": "file.star"}             the program that compile gives; never written
//	{"$code_hash": "9f86..."}          a program; never read
//
// An array is a list, or in a dict's key a tuple.
func ParseExact(data []byte, compile func(file string) (sexpr.Value, error)) (sexpr.Value, error) {
	return parse(data, compile, value.List)
}

// ParseKey is [ParseExact] for what may be a dict's key: every array is a tuple, and there is no code.
func ParseKey(data []byte) (sexpr.Value, error) {
	return parse(data, func(string) (sexpr.Value, error) { return sexpr.Value{}, errors.New("code cannot be a key") }, value.Tuple)
}

func parse(data []byte, compile func(string) (sexpr.Value, error), array sequence) (sexpr.Value, error) {
	if !json.Valid(data) || !utf8.Valid(data) {
		return sexpr.Value{}, value.ErrNotJSON
	}
	p := parser{json.NewDecoder(bytes.NewReader(data)), compile}
	p.UseNumber()
	return p.value(0, array)
}

type parser struct {
	*json.Decoder
	compile func(file string) (sexpr.Value, error)
}

// A sequence makes a list or a tuple.
type sequence func(items ...sexpr.Value) sexpr.Value

func (p parser) value(depth int, array sequence) (sexpr.Value, error) {
	if depth > value.MaxDepth {
		return sexpr.Value{}, fmt.Errorf("a value may nest at most %d deep", value.MaxDepth)
	}
	token, err := p.Token()
	switch token := token.(type) {
	case bool:
		return value.Bool(token), nil
	case string:
		return value.String(token), nil
	case json.Number:
		return parseInt(string(token))
	case json.Delim:
		if token == '{' {
			return p.object(depth+1, array)
		}
		items, err := p.items(depth+1, array)
		return array(items...), err
	}
	return value.None(), err
}

func parseInt(digits string) (sexpr.Value, error) {
	if len(digits) > maxDigits {
		return sexpr.Value{}, fmt.Errorf("an integer may have at most %d digits", maxDigits)
	}
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok {
		return sexpr.Value{}, fmt.Errorf(`%.40q is not an integer: there are no floats, so count in the smallest unit, `+
			`such as cents, and write a large number as {"$int": "DIGITS"}`, digits)
	}
	return value.BigInt(n), nil
}

// items reads the rest of an array.
func (p parser) items(depth int, array sequence) (items []sexpr.Value, err error) {
	for p.More() {
		item, err := p.value(depth, array)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	_, err = p.Token()
	return items, err
}

// object reads the rest of an object.
func (p parser) object(depth int, array sequence) (sexpr.Value, error) {
	var items []value.Item
	for p.More() {
		name, _ := p.text()
		if strings.HasPrefix(name, "$") {
			v, err := p.tagged(name, depth, array)
			if err == nil && (len(items) > 0 || !p.is('}')) {
				err = fmt.Errorf(`%s must be the only member of its object`, name)
			}
			return v, err
		}
		v, err := p.value(depth, array)
		if err != nil {
			return v, err
		}
		items = append(items, value.Item{Key: value.String(name), Value: v})
	}
	p.is('}')
	return distinct(items)
}

func (p parser) tagged(tag string, depth int, array sequence) (sexpr.Value, error) {
	switch tag {
	case "$dict":
		return p.pairs(depth)
	case "$tuple":
		if !p.is('[') {
			return sexpr.Value{}, errors.New("$tuple takes an array")
		}
		items, err := p.items(depth, array)
		return value.Tuple(items...), err
	case "$int", "$bytes", "$code":
		if text, ok := p.text(); ok {
			return p.fromText(tag, text)
		}
		return sexpr.Value{}, fmt.Errorf("%s takes a string", tag)
	}
	return sexpr.Value{}, fmt.Errorf(`%.40q is not $int, $dict, $tuple, $bytes or $code: write a dict with such a key as {"$dict": [[key, value]]}`, tag)
}

func (p parser) fromText(tag, text string) (sexpr.Value, error) {
	switch tag {
	case "$int":
		return parseInt(text)
	case "$code":
		program, err := p.compile(text)
		return value.Code(program), err
	}
	data, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return sexpr.Value{}, fmt.Errorf("$bytes takes base64: %w", err)
	}
	return value.String(string(data)), nil
}

var errNotPairs = errors.New("$dict takes an array of [key, value]")

func (p parser) pairs(depth int) (sexpr.Value, error) {
	if !p.is('[') {
		return sexpr.Value{}, errNotPairs
	}
	var items []value.Item
	for p.More() {
		item, err := p.pair(depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		items = append(items, item)
	}
	p.is(']')
	return distinct(items)
}

func (p parser) pair(depth int) (item value.Item, err error) {
	if !p.is('[') || !p.More() {
		return item, errNotPairs
	}
	if item.Key, err = p.value(depth, value.Tuple); err != nil {
		return item, err
	}
	if !p.More() {
		return item, errNotPairs
	}
	if item.Value, err = p.value(depth, value.List); err == nil && !p.is(']') {
		err = errNotPairs
	}
	return item, err
}

func distinct(items []value.Item) (sexpr.Value, error) {
	seen := make(map[sexpr.Hash]bool, len(items))
	for _, item := range items {
		hash := item.Key.Hash()
		if seen[hash] {
			return sexpr.Value{}, fmt.Errorf("the key %.40s occurs twice", Exact().Briefly().Value(item.Key))
		}
		seen[hash] = true
	}
	return value.Dict(items...), nil
}

// is takes a token, and reports whether it was a certain delimiter.
func (p parser) is(delimiter json.Delim) bool {
	token, _ := p.Token()
	return token == delimiter
}

// text takes a token, and returns it if it was a string.
func (p parser) text() (string, bool) {
	token, _ := p.Token()
	text, ok := token.(string)
	return text, ok
}

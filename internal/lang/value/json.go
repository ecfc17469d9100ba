package value

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"strings"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// ErrNotJSON is the error for text that is not one JSON value, as opposed to JSON that the language
// has no value for.
var ErrNotJSON = errors.New("not JSON")

// FromJSON reads one JSON value. Integers of any size are exact, arrays become lists, and objects
// become dicts in the order written. A number with a fraction or an exponent is an error.
func FromJSON(data []byte) (sexpr.Value, error) {
	if !json.Valid(data) {
		return sexpr.Value{}, ErrNotJSON
	}
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	return readJSON(d, 0)
}

func readJSON(d *json.Decoder, depth int) (sexpr.Value, error) {
	if depth > MaxDepth {
		return sexpr.Value{}, ErrTooLarge
	}
	token, err := d.Token()
	if err != nil {
		return sexpr.Value{}, err
	}
	switch token := token.(type) {
	case bool:
		return Bool(token), nil
	case string:
		return String(token), nil
	case json.Number:
		n, ok := new(big.Int).SetString(string(token), 10)
		if !ok {
			return sexpr.Value{}, fmt.Errorf("%.40s is not an integer: there are no floats, so count in the smallest unit, such as cents", token)
		}
		return BigInt(n), nil
	case json.Delim:
		if token == '[' {
			return readArray(d, depth+1)
		}
		return readObject(d, depth+1)
	}
	return None(), nil
}

func readArray(d *json.Decoder, depth int) (sexpr.Value, error) {
	var items []sexpr.Value
	for d.More() {
		item, err := readJSON(d, depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		items = append(items, item)
	}
	_, err := d.Token()
	return List(items...), err
}

func readObject(d *json.Decoder, depth int) (sexpr.Value, error) {
	var items []Item
	seen := make(map[json.Token]bool)
	for d.More() {
		key, err := d.Token()
		if err != nil {
			return sexpr.Value{}, err
		}
		if seen[key] {
			return sexpr.Value{}, fmt.Errorf("the key %.40q occurs twice in one object", key)
		}
		item, err := readJSON(d, depth)
		if err != nil {
			return sexpr.Value{}, err
		}
		items, seen[key] = append(items, Item{String(key.(string)), item}), true
	}
	_, err := d.Token()
	return Dict(items...), err
}

// MarshalJSON writes integers exactly, tuples and lists as arrays, and dicts as objects in order.
// Code, and a key that is not a string, become strings as [Node.String] writes them. If two keys would
// then be the same, as 1 and "1" are, the dict is written as an array of [key, value] instead.
func (n Node) MarshalJSON() ([]byte, error) {
	var b bytes.Buffer
	n.writeJSON(&b)
	return b.Bytes(), nil
}

func (n Node) writeJSON(b *bytes.Buffer) {
	switch n.Tag {
	case TagInt:
		b.WriteString(n.String())
	case TagNone:
		b.WriteString("null")
	case TagBool:
		fmt.Fprint(b, n.Bool)
	case TagString, TagCode:
		writeString(b, n.label())
	case TagDict:
		n.writeDict(b)
	default:
		writeSeparated(b, "[]", len(n.Items), func(i int) { n.Items[i].writeJSON(b) })
	}
}

// label is the JSON string that stands for n.
func (n Node) label() string {
	if n.Tag == TagString {
		return strings.ToValidUTF8(n.Text, "\uFFFD")
	}
	return n.String()
}

func (n Node) writeDict(b *bytes.Buffer) {
	labels := make(map[string]bool, len(n.Keys))
	for _, key := range n.Keys {
		labels[key.label()] = true
	}
	if len(labels) < len(n.Keys) {
		writeSeparated(b, "[]", len(n.Keys), func(i int) {
			Node{Tag: TagTuple, Items: []Node{n.Keys[i], n.Items[i]}}.writeJSON(b)
		})
		return
	}
	writeSeparated(b, "{}", len(n.Keys), func(i int) {
		writeString(b, n.Keys[i].label())
		b.WriteByte(':')
		n.Items[i].writeJSON(b)
	})
}

func writeSeparated(b *bytes.Buffer, brackets string, n int, write func(i int)) {
	b.WriteByte(brackets[0])
	for i := range n {
		if i > 0 {
			b.WriteByte(',')
		}
		write(i)
	}
	b.WriteByte(brackets[1])
}

func writeString(b *bytes.Buffer, s string) {
	e := json.NewEncoder(b)
	e.SetEscapeHTML(false)
	_ = e.Encode(s)         // a string always encodes, and a Buffer takes every write
	b.Truncate(b.Len() - 1) // Encode ends the line
}

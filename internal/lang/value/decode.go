package value

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// MaxSize bounds a decoded value. Each element counts as 128 bytes, and each string and integer
// as its length too, every time it occurs: a value with sharing can spell far more than it holds.
const MaxSize = 64 << 20

var (
	// ErrMalformed is the error for an s-expression that is not a value of the language.
	ErrMalformed = errors.New("not a value of the language")
	// ErrTooLarge is the error for a value beyond MaxSize or MaxDepth.
	ErrTooLarge = errors.New("value too large or too deeply nested")
)

// A Node is a decoded value.
type Node struct {
	Tag     Tag
	Int     *big.Int    // of TagInt
	Bool    bool        // of TagBool
	Text    string      // of TagString
	Items   []Node      // of TagTuple and TagList, and the values of TagDict
	Keys    []Node      // of TagDict, in order
	Program sexpr.Value // of TagCode
}

// Decode reads a value. It accepts what compiled objects accept, up to MaxSize.
func Decode(v sexpr.Value) (Node, error) { return DecodeWithin(v, MaxSize) }

// DecodeWithin is [Decode] up to another size, for those who would show only a little of the value.
func DecodeWithin(v sexpr.Value, size int) (Node, error) {
	d := decoder{room: size}
	return d.node(v, 0)
}

type decoder struct{ room int }

func (d *decoder) node(v sexpr.Value, depth int) (Node, error) {
	const elementSize = 128 // about that of a Node
	if d.room -= elementSize; d.room < 0 || depth > MaxDepth {
		return Node{}, ErrTooLarge
	}
	head, body, isPair := v.Split()
	if !isPair {
		return d.integer(v, false)
	}
	tag, small := head.Uint64()
	n := Node{Tag: Tag(tag)}
	ok := false
	switch {
	case !small:
	case n.Tag == TagInt && body.IsAtom() && !isZero(body):
		return d.integer(body, true)
	case n.Tag == TagNone:
		ok = isZero(body)
	case n.Tag == TagBool:
		n.Bool = body.IsAtom()
		ok = v.Equal(Bool(n.Bool))
	case n.Tag == TagString:
		if n.Text, ok = TextOf(body); ok {
			return n, d.spend(len(n.Text))
		}
	case n.Tag == TagTuple, n.Tag == TagList, n.Tag == TagDict:
		return d.container(n, body, depth+1)
	case n.Tag == TagCode:
		n.Program, ok = body, !body.IsAtom()
	}
	if !ok {
		return Node{}, ErrMalformed
	}
	return n, nil
}

func (d *decoder) spend(size int) error {
	if d.room -= size; d.room < 0 {
		return ErrTooLarge
	}
	return nil
}

func (d *decoder) integer(magnitude sexpr.Value, negative bool) (Node, error) {
	n, _ := magnitude.Big()
	if negative {
		n.Neg(n)
	}
	return Node{Tag: TagInt, Int: n}, d.spend(n.BitLen() / 8)
}

func (d *decoder) container(n Node, list sexpr.Value, depth int) (Node, error) {
	items, ok := unchain(list)
	if !ok {
		return Node{}, ErrMalformed
	}
	seen := make(map[sexpr.Hash]bool)
	for _, item := range items {
		if n.Tag == TagDict {
			key, rest, isPair := item.Split()
			k, err := d.node(key, depth)
			if err != nil {
				return Node{}, err
			}
			if !isPair || !k.hashable() || seen[key.Hash()] {
				return Node{}, ErrMalformed
			}
			n.Keys, item, seen[key.Hash()] = append(n.Keys, k), rest, true
		}
		decoded, err := d.node(item, depth)
		if err != nil {
			return Node{}, err
		}
		n.Items = append(n.Items, decoded)
	}
	return n, nil
}

func (n Node) hashable() bool {
	for _, item := range n.Items {
		if !item.hashable() {
			return false
		}
	}
	return n.Tag <= TagTuple
}

// Value is the inverse of [Decode].
func (n Node) Value() sexpr.Value {
	switch n.Tag {
	case TagInt:
		return BigInt(n.Int)
	case TagNone:
		return None()
	case TagBool:
		return Bool(n.Bool)
	case TagString:
		return String(n.Text)
	case TagCode:
		return Code(n.Program)
	}
	items := make([]sexpr.Value, len(n.Items))
	for i, item := range n.Items {
		if items[i] = item.Value(); n.Tag == TagDict {
			items[i] = sexpr.Pair(n.Keys[i].Value(), items[i])
		}
	}
	return tagged(n.Tag, Chain(items...))
}

// String returns the value as it is written in source, with control characters escaped.
func (n Node) String() string { return string(n.appendSource(nil)) }

func (n Node) appendSource(b []byte) []byte {
	switch n.Tag {
	case TagInt:
		return n.Int.Append(b, 10)
	case TagNone:
		return append(b, "None"...)
	case TagBool:
		if n.Bool {
			return append(b, "True"...)
		}
		return append(b, "False"...)
	case TagString:
		return fmt.Appendf(b, "%q", n.Text)
	case TagCode:
		return fmt.Appendf(b, "<code %.12s>", n.Program.Hash())
	}
	brackets := [...]string{TagTuple: "()", TagList: "[]", TagDict: "{}"}[n.Tag]
	b = append(b, brackets[0])
	for i, item := range n.Items {
		if i > 0 {
			b = append(b, ", "...)
		}
		if n.Tag == TagDict {
			b = append(n.Keys[i].appendSource(b), ": "...)
		}
		b = item.appendSource(b)
	}
	if n.Tag == TagTuple && len(n.Items) == 1 {
		b = append(b, ',')
	}
	return append(b, brackets[1])
}

// Package value spells the language's values and messages as s-expressions. It is all that a client
// needs to talk to compiled objects, and it does not import the compiler.
//
//	integer   the atom n, or [0, n] for -n
//	None      [1, 0]
//	bool      [2, 0] for True and [2, [0, 0]] for False: the paper's booleans, tagged
//	string    [3, text], where a text is the atom whose bytes are 0x01 and then the string's
//	tuple     [4, list], where a list is a chain of pairs that ends in 0
//	list      [5, list]
//	dict      [6, list of [key, value]]
//	code      [7, program]
package value

import (
	"math/big"
	"strings"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Tag is the head of a value, and names its type. An atom counts as having the tag TagInt.
type Tag uint64

// The tags. Programs in T hold these numbers.
const (
	TagInt Tag = iota
	TagNone
	TagBool
	TagString
	TagTuple
	TagList
	TagDict
	TagCode
)

// MaxDepth is how deeply tuples, lists and dicts may nest in a value that is passed, compared or
// printed. It turns a list that contains itself into an error.
const MaxDepth = 64

const textMark = "\x01"

func tagged(t Tag, body sexpr.Value) sexpr.Value { return sexpr.Pair(sexpr.Atom(uint64(t)), body) }

// None returns None.
func None() sexpr.Value { return tagged(TagNone, sexpr.Value{}) }

// Bool returns True or False.
func Bool(b bool) sexpr.Value {
	if b {
		return tagged(TagBool, sexpr.Value{})
	}
	return tagged(TagBool, sexpr.Pair(sexpr.Value{}, sexpr.Value{}))
}

// Int returns the integer n.
func Int(n int64) sexpr.Value {
	if n < 0 {
		return tagged(TagInt, sexpr.Atom(-uint64(n)))
	}
	return sexpr.Atom(uint64(n))
}

// BigInt returns the integer n.
func BigInt(n *big.Int) sexpr.Value {
	if n.Sign() < 0 {
		return tagged(TagInt, sexpr.BytesAtom(n.Bytes()))
	}
	return sexpr.BigAtom(n)
}

// String returns the string s.
func String(s string) sexpr.Value { return tagged(TagString, Text(s)) }

// Tuple returns a tuple of the items.
func Tuple(items ...sexpr.Value) sexpr.Value { return tagged(TagTuple, Chain(items...)) }

// List returns a list of the items.
func List(items ...sexpr.Value) sexpr.Value { return tagged(TagList, Chain(items...)) }

// An Item is one entry of a dict.
type Item struct{ Key, Value sexpr.Value }

// Dict returns a dict of the items, in order. Objects refuse one that has a key twice.
func Dict(items ...Item) sexpr.Value {
	pairs := make([]sexpr.Value, len(items))
	for i, item := range items {
		pairs[i] = sexpr.Pair(item.Key, item.Value)
	}
	return tagged(TagDict, Chain(pairs...))
}

// Code returns a compiled program as a value, which an object can give to new or delegate.
func Code(program sexpr.Value) sexpr.Value { return tagged(TagCode, program) }

// Text returns s as the kernel's built-ins take it: an atom, with no tag.
func Text(s string) sexpr.Value { return sexpr.BytesAtom([]byte(textMark + s)) }

// TextOf is the inverse of [Text].
func TextOf(v sexpr.Value) (string, bool) {
	b, _ := v.Bytes()
	return strings.CutPrefix(string(b), textMark)
}

// Chain returns the items as the kernel's built-ins take a list: [a, [b, 0]].
func Chain(items ...sexpr.Value) sexpr.Value {
	const usual = 8 // items, which stay on the stack
	return sexpr.Chain(append(append(make([]sexpr.Value, 0, usual), items...), sexpr.Value{})...)
}

// unchain is the inverse of [Chain].
func unchain(list sexpr.Value) (items []sexpr.Value, ok bool) {
	for {
		item, rest, ok := list.Split()
		if !ok {
			return items, isZero(list)
		}
		items, list = append(items, item), rest
	}
}

func isZero(v sexpr.Value) bool {
	n, ok := v.Uint64()
	return ok && n == 0
}

// Package sexpr is the kernel's one data type: a value is an atom, which is a natural number of any
// size, or a pair of values.
//
// Values are immutable and goroutines may share them. They share structure too: sixty pairs can
// spell a tree of 2^60 leaves. Equality, hashing and the binary form take time by the distinct
// pairs, not the leaves, and printing stops at a limit.
package sexpr

import (
	"encoding/hex"
	"math/big"
	"strings"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Value is an atom or a pair. The zero Value is the atom 0. Compare values with [Value.Equal].
type Value graph.Value

// Atom returns the atom n.
func Atom(n uint64) Value { return Value(graph.Atom(n)) }

// BigAtom returns the atom n. It panics if n is negative.
func BigAtom(n *big.Int) Value {
	if n.Sign() < 0 {
		panic("sexpr: an atom cannot be negative")
	}
	return BytesAtom(n.Bytes())
}

// BytesAtom returns the atom whose big-endian bytes are b.
func BytesAtom(b []byte) Value { return Value(graph.BytesAtom(string(b))) }

// Named returns the reserved atom or built-in that has the given name, in any letter case.
func Named(name string) (Value, bool) {
	n, ok := atoms.Named[strings.ToUpper(name)]
	return Atom(n), ok
}

// Pair returns the pair [head, tail].
func Pair(head, tail Value) Value { return Value(graph.Pair(head.graph(), tail.graph())) }

// Chain nests values to the right: Chain(a, b, c) is [a, [b, c]], and Chain(a) is a.
// With no values it is the atom 0.
func Chain(values ...Value) Value {
	if len(values) == 0 {
		return Value{}
	}
	last := len(values) - 1
	return Value(graph.Nest(last, func(i int) graph.Value { return values[i].graph() }, values[last].graph()))
}

func (v Value) graph() graph.Value { return graph.Value(v) }

// IsAtom tells atoms from pairs.
func (v Value) IsAtom() bool { return v.graph().IsAtom() }

// Split returns the halves of v, if it is a pair.
func (v Value) Split() (head, tail Value, ok bool) {
	if v.IsAtom() {
		return Value{}, Value{}, false
	}
	h, t := v.graph().Parts()
	return Value(h), Value(t), true
}

// Uint64 returns v, if it is an atom below 2^64.
func (v Value) Uint64() (n uint64, ok bool) { return v.graph().Uint64() }

// Big returns v, if it is an atom.
func (v Value) Big() (n *big.Int, ok bool) {
	if !v.IsAtom() {
		return nil, false
	}
	return v.graph().Big(), true
}

// Bytes returns v big-endian with no leading zero, if it is an atom.
func (v Value) Bytes() (b []byte, ok bool) {
	if !v.IsAtom() {
		return nil, false
	}
	return []byte(v.graph().Bytes()), true
}

// Equal reports whether v and w have the same structure.
func (v Value) Equal(w Value) bool { return graph.Free().Equal(v.graph(), w.graph()) }

// A Hash identifies a value by its structure, however the value is shared or encoded.
type Hash [32]byte

// String returns the hash in hexadecimal.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Hash returns the hash of v.
func (v Value) Hash() Hash { return graph.Hash(v.graph()) }

// MaxText is the number of bytes after which [Value.String] abbreviates.
const MaxText = 1 << 20

// Text returns v as the paper writes it: [16, [42, 200]]. If that takes more than limit bytes, it
// returns the start followed by "...", and false.
func (v Value) Text(limit int) (text string, whole bool) {
	return graph.Text(v.graph(), limit, graph.Free().Open)
}

// String returns the text of v, abbreviated after [MaxText] bytes.
func (v Value) String() string {
	text, _ := v.Text(MaxText)
	return text
}

// Encode returns the binary form of v. Pairs that are shared in v are written once.
func Encode(v Value) []byte { return Append(nil, v) }

// Append appends the binary form of v to b.
func Append(b []byte, v Value) []byte { return graph.Append(b, v.graph()) }

// Decode is the inverse of [Encode]. It takes time and memory linear in len(data), and keeps no
// reference to data.
func Decode(data []byte) (Value, error) {
	v, err := graph.Decode(data)
	return Value(v), err
}

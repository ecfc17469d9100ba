package builtin

import (
	"encoding/binary"
	"math/bits"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A map from any values to any values is a crit-bit tree:
//
//	0                     empty
//	[0, [key, value]]     one entry
//	[bit, [zero, one]]    a fork: the keys agree above that bit of their paths, and differ in it
//
// Its shape depends only on its keys, so equal maps are EQUAL. A change builds one path of new forks
// and shares the rest. Bits fall strictly from root to leaf, which every walk checks: so even on a
// forged map, recursion is at most pathBits deep.

// A path is a number that places a key, lowest word first. An atom below 2^128, such as an identity,
// is its own path, which keeps such keys in order. Any other key's is 2^256 plus its hash.
type path [5]uint64

// pathBits is the number of the highest bit of a path. The lowest is number 1.
const pathBits = 257

func (e *Env) path(key graph.Value) path {
	if n, ok := key.Uint64(); ok {
		return path{n}
	}
	if key.IsAtom() && key.Size() <= 16 {
		var b [16]byte
		copy(b[16-key.Size():], key.Bytes())
		return path{binary.BigEndian.Uint64(b[8:]), binary.BigEndian.Uint64(b[:8])}
	}
	e.Charge(gas.HashPair)
	p, hash := path{4: 1}, graph.Hash(e.Hashed(key))
	for i := range 4 {
		p[3-i] = binary.BigEndian.Uint64(hash[8*i:])
	}
	return p
}

// side says which branch of a fork on the given bit p takes.
func (p *path) side(bit uint64) uint64 { return p[(bit-1)/64] >> ((bit - 1) % 64) & 1 }

// parting returns the highest bit in which two paths differ, or 0 if they are the same.
func (p *path) parting(q path) uint64 {
	for i := len(p) - 1; i >= 0; i-- {
		if p[i] != q[i] {
			return uint64(64*i + bits.Len64(p[i]^q[i]))
		}
	}
	return 0
}

// node opens a non-empty map, whose bit may be at most highest. For a leaf the bit is 0 and the body
// is the entry; for a fork the body is the branches.
func (e *Env) node(tree graph.Value, highest uint64) (bit uint64, body graph.Value) {
	e.Charge(gas.Step)
	label, body := e.Split(tree)
	demand(word(label) <= highest && !body.IsAtom())
	return word(label), body
}

func (e *Env) branches(body graph.Value) [2]graph.Value {
	zero, one := e.Split(body)
	return [2]graph.Value{zero, one}
}

func (e *Env) build(bit uint64, a, b graph.Value) graph.Value {
	return e.Pair(graph.Atom(bit), e.Pair(a, b))
}

// nearest returns the only entry of a non-empty map that could have the path p.
func (e *Env) nearest(tree graph.Value, p *path) graph.Value {
	bit, body := e.node(tree, pathBits)
	for bit > 0 {
		bit, body = e.node(e.branches(body)[p.side(bit)], bit-1)
	}
	return body
}

// get answers [key, map] with the entry [key, value], or with 0 if there is none.
func get(e *Env, key, tree graph.Value) graph.Value {
	if tree.Is(0) {
		return tree
	}
	p := e.path(key)
	if entry := e.nearest(tree, &p); e.Equal(head(e, entry), key) {
		return entry
	}
	return graph.Atom(0)
}

// put answers [[key, value], map] with a map that has that entry, and no other for the key.
func put(e *Env, entry, tree graph.Value) graph.Value {
	key, leaf := head(e, entry), e.Pair(graph.Atom(0), entry)
	if tree.Is(0) {
		return leaf
	}
	p := e.path(key)
	var parting uint64
	if other := head(e, e.nearest(tree, &p)); !e.Equal(other, key) {
		parting = p.parting(e.path(other))
	}
	return e.graft(tree, leaf, &p, parting)
}

// graft puts leaf in a new fork on the bit parting, or in place of the old leaf if that is 0.
func (e *Env) graft(tree, leaf graph.Value, p *path, parting uint64) graph.Value {
	bit, body := e.node(tree, pathBits) // nearest has checked this path
	branches := [2]graph.Value{tree, tree}
	switch {
	case bit > parting:
		branches = e.branches(body)
		leaf = e.graft(branches[p.side(bit)], leaf, p, parting)
	case parting == 0:
		return leaf
	default:
		bit = parting
	}
	branches[p.side(bit)] = leaf
	return e.build(bit, branches[0], branches[1])
}

// remove answers [key, map] with the map without that key.
func remove(e *Env, key, tree graph.Value) graph.Value {
	if get(e, key, tree).IsAtom() {
		return tree
	}
	p := e.path(key)
	return e.prune(tree, &p)
}

// prune removes the leaf at the end of a path that nearest has checked.
func (e *Env) prune(tree graph.Value, p *path) graph.Value {
	bit, body := e.node(tree, pathBits)
	if bit == 0 {
		return graph.Atom(0)
	}
	branches, side := e.branches(body), p.side(bit)
	if branches[side] = e.prune(branches[side], p); branches[side].Is(0) {
		return branches[1-side]
	}
	return e.build(bit, branches[0], branches[1])
}

// values answers a map with the list of its values, in order of path.
func values(e *Env, tree graph.Value) graph.Value {
	if tree.Is(0) {
		return tree
	}
	return e.collect(tree, pathBits, graph.Atom(0))
}

// collect puts the values of a non-empty map in front of a list.
func (e *Env) collect(tree graph.Value, highest uint64, list graph.Value) graph.Value {
	bit, body := e.node(tree, highest)
	if bit == 0 {
		return e.Pair(tail(e, body), list)
	}
	zero, one := e.Split(body)
	return e.collect(zero, bit-1, e.collect(one, bit-1, list))
}

// index answers a list with the map from 0, 1, 2, ... to its elements.
func index(e *Env, list graph.Value) graph.Value {
	n := word(length(e, list))
	if n == 0 {
		return graph.Atom(0)
	}
	return e.span(0, n, &list)
}

// span builds the map of the n keys that start at from, taking their values off the list.
func (e *Env) span(from, n uint64, list *graph.Value) graph.Value {
	if n == 1 {
		var element graph.Value
		element, *list = e.Split(*list)
		return e.build(0, graph.Atom(from), element)
	}
	bit := uint64(bits.Len64(n - 1))
	half := uint64(1) << (bit - 1)
	zero := e.span(from, half, list)
	return e.build(bit, zero, e.span(from+half, n-half, list))
}

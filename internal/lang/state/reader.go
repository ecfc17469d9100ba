package state

import (
	"errors"
	"math/big"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A reader opens the cells of one checkpoint and counts its work. It keeps the first error, after
// which every value reads as the atom 0, and so every walk ends.
type reader struct {
	heap                kernel.Lazy // the map from a number to the contents of a list or dict
	steps, parts, cells int
	err                 error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) split(v kernel.Lazy) (head, tail kernel.Lazy) {
	head, tail, isPair, err := v.Split()
	r.fail(err)
	if r.steps++; !isPair || r.steps > maxSteps {
		r.fail(ErrUnreadable)
	}
	if r.err != nil {
		return kernel.Lazy{}, kernel.Lazy{}
	}
	return head, tail
}

func (r *reader) tail(v kernel.Lazy) kernel.Lazy {
	_, tail := r.split(v)
	return tail
}

func (r *reader) number(v kernel.Lazy) uint64 {
	n, ok := v.Uint64()
	if !ok {
		r.fail(ErrUnreadable)
	}
	return n
}

func isZero(v kernel.Lazy) bool {
	n, ok := v.Uint64()
	return ok && n == 0
}

// load returns v whole, if it has at most so many cells.
func (r *reader) load(v kernel.Lazy, cells int) (sexpr.Value, bool) {
	const cellBytes = 4 // no more than a cell takes in the binary form
	whole, err := v.Load(cells)
	if errors.Is(err, kernel.ErrTooLarge) {
		r.cells += max(cells, 0) // The attempt was work too.
		return whole, false
	}
	r.fail(err)
	r.cells += len(sexpr.Encode(whole)) / cellBytes
	return whole, err == nil
}

// key loads what an item cannot be shown without.
func (r *reader) key(v kernel.Lazy) sexpr.Value {
	key, ok := r.load(v, itemCells)
	if !ok || r.cells > maxCells {
		r.fail(ErrUnreadable)
	}
	return key
}

// A map is the kernel's crit-bit tree, as docs/builtins.md describes it: 0, or [0, [key, value]], or
// [bit, [zero, one]] with the bits falling from at most this one.
const pathBits = 257

// node opens a map that is not empty. A leaf has the bit 0, and its key and value as branches.
func (r *reader) node(tree kernel.Lazy, highest uint64) (bit uint64, zero, one kernel.Lazy) {
	label, body := r.split(tree)
	if bit = r.number(label); bit > highest {
		r.fail(ErrUnreadable)
		bit = 0
	}
	zero, one = r.split(body)
	return bit, zero, one
}

// leaf descends a map that is not empty, taking the branch that side gives for each bit, from 0.
func (r *reader) leaf(tree kernel.Lazy, side func(bit int) uint) (key, v kernel.Lazy) {
	bit, zero, one := r.node(tree, pathBits)
	for bit > 0 {
		bit, zero, one = r.node([]kernel.Lazy{zero, one}[side(int(bit-1))], bit-1)
	}
	return zero, one
}

func (r *reader) get(tree kernel.Lazy, key sexpr.Value) (kernel.Lazy, bool) {
	if isZero(tree) {
		return tree, false
	}
	hash, path := key.Hash(), new(big.Int)
	if n, isAtom := key.Big(); isAtom && n.BitLen() <= 128 {
		path = n
	} else {
		path.SetBit(path.SetBytes(hash[:]), pathBits-1, 1)
	}
	if found, v := r.leaf(tree, path.Bit); r.key(found).Hash() == hash {
		return v, true
	}
	return kernel.Lazy{}, false
}

// walk visits a map's entries in order, until visit returns false. If from is not 0 the keys are
// numbers, and it starts at the first that is no less.
func (r *reader) walk(tree kernel.Lazy, from uint64, visit func(key, v kernel.Lazy) bool) {
	var descend func(tree kernel.Lazy, highest uint64) bool
	descend = func(tree kernel.Lazy, highest uint64) bool {
		if from > 0 {
			if last, _ := r.leaf(tree, func(int) uint { return 1 }); r.number(last) < from {
				return r.err == nil
			}
		}
		bit, zero, one := r.node(tree, highest)
		if bit == 0 {
			from = 0
			return r.err == nil && visit(zero, one)
		}
		return descend(zero, bit-1) && descend(one, bit-1)
	}
	if !isZero(tree) {
		descend(tree, pathBits)
	}
}

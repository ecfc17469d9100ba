// Package builtin is the set B of built-in objects: the paper's six, and the extra ones.
//
// A built-in is a pure function of its message, except that NOW tells the transaction's time and
// CREATED what its sender once did. It gives the same answer for a view of a log as for the same log
// spelled out in pairs. It charges before it works, and answers a message of the wrong shape by
// aborting with a bad operand.
package builtin

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// Env is what a built-in may use.
type Env struct {
	graph.Heap

	// Time is the transaction's time in Unix milliseconds.
	Time uint64

	Machine Machine
}

// A Machine takes the short cuts that need more than a heap.
type Machine interface {
	// Checkpoint finds the latest checkpoint by who in log without walking it, if log is a view of
	// who's own log. It returns the entry, or the atom 0, and its position within the view.
	Checkpoint(log, who graph.Value) (entry graph.Value, position uint64, ok bool)
	// Created reports whether v names an object that the running program's self created.
	Created(v graph.Value) bool
	// Unpack returns the value whose binary form is the bytes of an atom.
	Unpack(atom graph.Value) graph.Value
}

// A Builtin has one of three functions. The last two take the message [a, b] in halves, so that a
// routine can call them without building it.
type Builtin struct {
	Unary  func(e *Env, message graph.Value) graph.Value
	Binary func(e *Env, a, b graph.Value) graph.Value
	Test   func(e *Env, a, b graph.Value) bool

	// Builds is set if Binary may build more than one pair.
	Builds bool
}

// Answer answers a message. A test answers as EQUAL does: 0 for true, and the message for false.
func (b *Builtin) Answer(e *Env, message graph.Value) graph.Value {
	if b.Unary != nil {
		return b.Unary(e, message)
	}
	x, y := e.Split(message)
	switch e.Charge(gas.Operands); {
	case b.Binary != nil:
		return b.Binary(e, x, y)
	case b.Test(e, x, y):
		return graph.Atom(0)
	}
	return message
}

// extra takes the atom of an extra built-in to its place in the table, after the paper's.
const extra = atoms.ExtraFrom - atoms.FirstIdentity

var table = [...]Builtin{
	atoms.Head:      {Unary: head},
	atoms.Tail:      {Unary: tail},
	atoms.Pair:      {Unary: pair},
	atoms.Equal:     {Test: equal},
	atoms.Branch:    {Unary: branch},
	atoms.Increment: {Unary: increment},

	atoms.Now - extra:        {Unary: now},
	atoms.Veto - extra:       {Unary: veto},
	atoms.Checkpoint - extra: {Binary: checkpoint},

	atoms.Choose - extra:   {Unary: choose},
	atoms.Tagged - extra:   {Test: tagged},
	atoms.Identity - extra: {Unary: identity},

	atoms.Add - extra:      {Binary: add},
	atoms.Subtract - extra: {Binary: subtract},
	atoms.Multiply - extra: {Binary: multiply},
	atoms.Divide - extra:   {Binary: divide},
	atoms.Modulo - extra:   {Binary: modulo},
	atoms.And - extra:      {Binary: and},
	atoms.Or - extra:       {Binary: or},
	atoms.Xor - extra:      {Binary: xor},
	atoms.Shift - extra:    {Binary: shift},
	atoms.Less - extra:     {Test: less},

	atoms.Length - extra:  {Unary: length},
	atoms.Skip - extra:    {Binary: skip},
	atoms.Reverse - extra: {Binary: reverse, Builds: true},

	atoms.Get - extra:    {Binary: get},
	atoms.Put - extra:    {Binary: put, Builds: true},
	atoms.Delete - extra: {Binary: remove, Builds: true},
	atoms.Values - extra: {Unary: values},
	atoms.Index - extra:  {Unary: index},

	atoms.Size - extra:   {Unary: size},
	atoms.Join - extra:   {Unary: join},
	atoms.Slice - extra:  {Unary: slice},
	atoms.Find - extra:   {Unary: find},
	atoms.Digits - extra: {Unary: digits},
	atoms.SHA256 - extra: {Unary: digest},

	atoms.Unpack - extra:  {Unary: unpack},
	atoms.Sort - extra:    {Unary: sort},
	atoms.Created - extra: {Unary: created},
}

// At returns the built-in that lives at an atom, or nil.
func At(atom uint64) *Builtin {
	if atoms.Head <= atom && atom < atoms.FirstIdentity || atoms.ExtraFrom <= atom && atom-extra < uint64(len(table)) {
		return Numbered(Number(atom))
	}
	return nil
}

// Number returns a short name for the built-in at an atom.
func Number(atom uint64) uint16 {
	if atom >= atoms.ExtraFrom {
		atom -= extra
	}
	return uint16(atom)
}

// Numbered is the inverse of [Number].
func Numbered(n uint16) *Builtin { return &table[n] }

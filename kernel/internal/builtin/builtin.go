// Package builtin is the set B of built-in objects: the paper's six, and the extra ones.
//
// A built-in is a pure function of its message and the transaction's time. It gives the same answer
// for a view of a log as for the same log spelled out in pairs. It charges before it works, and
// answers a message of the wrong shape by aborting with a bad operand.
package builtin

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// Env is what a built-in may use.
type Env struct {
	graph.Heap

	// Time is the transaction's time in Unix milliseconds.
	Time uint64

	// Views knows the logs that views stand for.
	Views Views
}

// A Func answers one message.
type Func func(e *Env, message graph.Value) graph.Value

var paper = [...]Func{
	atoms.Head:      head,
	atoms.Tail:      tail,
	atoms.Pair:      pair,
	atoms.Equal:     equal,
	atoms.Branch:    branch,
	atoms.Increment: increment,
}

var extra = [...]Func{
	atoms.Now - atoms.ExtraFrom:        now,
	atoms.Veto - atoms.ExtraFrom:       veto,
	atoms.Checkpoint - atoms.ExtraFrom: checkpoint,

	atoms.Choose - atoms.ExtraFrom:   choose,
	atoms.Tagged - atoms.ExtraFrom:   tagged,
	atoms.Identity - atoms.ExtraFrom: identity,

	atoms.Add - atoms.ExtraFrom:      add,
	atoms.Subtract - atoms.ExtraFrom: subtract,
	atoms.Multiply - atoms.ExtraFrom: multiply,
	atoms.Divide - atoms.ExtraFrom:   divide,
	atoms.Modulo - atoms.ExtraFrom:   modulo,
	atoms.And - atoms.ExtraFrom:      and,
	atoms.Or - atoms.ExtraFrom:       or,
	atoms.Xor - atoms.ExtraFrom:      xor,
	atoms.Shift - atoms.ExtraFrom:    shift,
	atoms.Less - atoms.ExtraFrom:     less,

	atoms.Length - atoms.ExtraFrom:  length,
	atoms.Skip - atoms.ExtraFrom:    skip,
	atoms.Reverse - atoms.ExtraFrom: reverse,

	atoms.Get - atoms.ExtraFrom:    get,
	atoms.Put - atoms.ExtraFrom:    put,
	atoms.Delete - atoms.ExtraFrom: remove,
	atoms.Values - atoms.ExtraFrom: values,
	atoms.Index - atoms.ExtraFrom:  index,

	atoms.Size - atoms.ExtraFrom:   size,
	atoms.Join - atoms.ExtraFrom:   join,
	atoms.Slice - atoms.ExtraFrom:  slice,
	atoms.Find - atoms.ExtraFrom:   find,
	atoms.Digits - atoms.ExtraFrom: digits,
	atoms.SHA256 - atoms.ExtraFrom: digest,
}

// At returns the built-in that lives at an atom, or nil.
func At(atom uint64) Func {
	switch {
	case atom < uint64(len(paper)):
		return paper[atom]
	case atom-atoms.ExtraFrom < uint64(len(extra)):
		return extra[atom-atoms.ExtraFrom]
	}
	return nil
}

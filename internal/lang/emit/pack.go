package emit

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var unpack = named("UNPACK")

// Pack returns a program that does what code does, and holds it as one atom. The kernel stores such
// an atom cheaply, and decodes and translates it once for all the objects that have it.
//
//	[beside, atom, UNPACK, *, ?, 1, ?, 8, *, 0]
//
// Whatever is in the atom is copied each time that it is stored again. What is beside it is not.
func Pack(code, beside sexpr.Value) sexpr.Value {
	f := newFrame(nil)
	f.push(constant(beside))
	f.send(f.unpacked(packed(code)), &place{slot: messageSlot})
	return f.finish(atom(0))
}

// PackApart packs programs into one atom, and returns for each a short program that does the same.
// Only a transaction that runs one of those pays to unpack them.
func PackApart(programs []sexpr.Value) []sexpr.Value {
	held := packed(sexpr.Chain(append(slices.Clone(programs), atom(0))...))
	stubs := make([]sexpr.Value, len(programs))
	var rest path
	for i := range stubs {
		f := newFrame(nil)
		f.send(f.unpacked(held).follow(rest.then(headSide)), &place{slot: messageSlot})
		stubs[i], rest = f.finish(atom(0)), rest.then(tailSide)
	}
	return stubs
}

func packed(code sexpr.Value) sexpr.Value { return sexpr.BytesAtom(sexpr.Encode(Share(code))) }

func (f *linked) packed() sexpr.Value {
	if f.atom == nil {
		f.atom = new(packed(f.program()))
	}
	return *f.atom
}

func (f *frame) unpacked(atom sexpr.Value) *place { return f.send(constant(unpack), constant(atom)) }

// Unpack returns the code that [Pack] was given, or the atom 0 if program is not one of its.
func Unpack(program sexpr.Value) sexpr.Value {
	_, rest, _ := program.Split()
	held, _, _ := rest.Split()
	binary, _ := held.Bytes()
	code, _ := sexpr.Decode(binary) // the zero value, if it fails
	return code
}

package emit

import "github.com/sendkernel/sendkernel/kernel/sexpr"

var unpack = named("UNPACK")

// Pack returns the atom that UNPACK turns into v. The kernel stores such an atom cheaply, and decodes
// and translates it once for all the objects that have it.
func Pack(v sexpr.Value) sexpr.Value { return sexpr.BytesAtom(sexpr.Encode(Share(v))) }

// Stub returns a program that answers m with what code answers to [table, m], and holds code packed:
//
//	[atom, UNPACK, *, ?, 1, [PAIR_TAG, table], *, ?, 7, *, 0]
//
// Whatever is in the atom is copied each time that it is stored again. What is in the table is not.
func Stub(code, table sexpr.Value) sexpr.Value {
	f := newFrame(nil)
	f.send(f.unpacked(Pack(code)), f.pair(constant(table), &place{slot: messageSlot}))
	return f.finish(atom(0))
}

// TableOf returns the table that [Stub] was given. For any other program it is some part, or the atom 0.
func TableOf(program sexpr.Value) sexpr.Value {
	const before = 5 // elements of the stub
	for range before {
		_, program, _ = program.Split()
	}
	closure, _, _ := program.Split()
	_, table, _ := closure.Split()
	return table
}

func (f *linked) packed() sexpr.Value {
	if f.atom == nil {
		f.atom = new(Pack(f.program()))
	}
	return *f.atom
}

func (f *frame) unpacked(atom sexpr.Value) *place { return f.send(constant(unpack), constant(atom)) }

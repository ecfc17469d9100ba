package translate

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A symbol stands for a value: a constant of the pack, or what a register will hold.
type symbol struct {
	value      graph.Value
	isConstant bool
	isArm      bool // a branch sends to it

	looseness
	register Operand

	// A pair that the routine builds has its parts, and the translator's age when it was built.
	head, tail *symbol
	born       int

	// A deferred closure has only what it closes over.
	closes *symbol

	// What a test answers has an outcome, which is an atom if it is, and needs no pair to be built.
	outcome *symbol
	// What CHOOSE answers is chosenBy its message. So is the half of arms that this picks in turn.
	chosenBy, arms *symbol
}

// A looseness says whether the interpreter's copy of a value is a loose pair.
type looseness uint8

const (
	settled      looseness = iota
	loose                  // and so is the register's
	perhapsLoose           // if the register's is
	stale                  // it is not, though the register's may be
)

// symbol takes room from a block, as translating makes a symbol at nearly every step.
func (t *translator) symbol(s symbol) *symbol {
	if len(t.symbols) == cap(t.symbols) {
		t.symbols = make([]symbol, 0, 32)
	}
	t.symbols = append(t.symbols, s)
	return &t.symbols[len(t.symbols)-1]
}

func (t *translator) known(v graph.Value) *symbol {
	return t.symbol(symbol{value: v, isConstant: true})
}

func (t *translator) arm(v graph.Value) *symbol {
	return t.symbol(symbol{value: v, isConstant: true, isArm: true})
}

func (t *translator) inRegister(n int, mark looseness) *symbol {
	return t.symbol(symbol{register: register(n), looseness: mark})
}

// operand gives s to an operation that does not care whether it is loose.
func (t *translator) operand(s *symbol) Operand {
	if !s.isConstant {
		return s.register
	}
	return t.constant(s.value)
}

// exactly gives s to any other operation.
func (t *translator) exactly(s *symbol) Operand {
	if s.looseness == stale {
		s = t.emit(Op{Code: Settle, A: s.register}, settled)
	}
	return t.operand(s)
}

// open returns the parts of s, and pays for opening it, if both are known now.
func (t *translator) open(s *symbol) (head, tail *symbol, ok bool) {
	if s.isConstant && !s.value.IsAtom() {
		t.ticks += gas.Hop
		first, rest := s.value.Parts()
		return t.known(first), t.known(rest), true
	}
	return s.head, s.tail, s.head != nil && t.age-s.born < graph.Youth
}

// build follows [graph.Heap.LoosePair].
func (t *translator) build(head, tail *symbol) *symbol {
	head, tail = t.keep(head), t.keep(tail)
	t.ticks += gas.NewPair
	t.built++
	t.age++
	pair := t.emit(Op{Code: Build, A: t.operand(head), B: t.operand(tail)}, loose)
	pair.head, pair.tail, pair.born = head, tail, t.age
	return pair
}

func (t *translator) keep(s *symbol) *symbol {
	if s.looseness == settled || s.looseness == stale {
		return s
	}
	kept := *s
	if s.looseness == loose {
		t.ticks += gas.KeepPair
		kept.looseness = stale
	} else {
		kept.register, kept.looseness = t.emit(Op{Code: Keep, A: s.register}, settled).register, settled
	}
	return &kept
}

// answer returns what a closure or a built-in answers, or nil if the send is left to the machine.
func (t *translator) answer(target, message *symbol) *symbol {
	before := t.ticks
	t.ticks += gas.Send
	var answer *symbol
	if atom, small := target.value.Uint64(); small && target.isConstant {
		answer = t.builtin(atom, message)
	} else if target.chosenBy != nil && target.arms == nil {
		answer = t.pick(target.chosenBy, message)
	} else if tag, held, ok := t.open(target); ok && tag.isConstant && tag.value.Is(atoms.PairTag) {
		answer = t.build(held, message)
	}
	if answer == nil {
		t.ticks = before
	}
	return answer
}

func (t *translator) builtin(atom uint64, message *symbol) *symbol {
	switch atom {
	case atoms.Head, atoms.Tail:
		return t.part(atom, message)
	case atoms.Pair:
		return t.build(t.known(graph.Atom(atoms.PairTag)), message)
	case atoms.Choose:
		return t.choose(message)
	case atoms.Now:
		return t.emit(Op{Code: Now}, settled)
	}
	if b := builtin.At(atom); b != nil && b.Unary == nil {
		if x, y, ok := t.open(message); ok {
			return t.binary(atom, b, x, y, message)
		}
	}
	return nil
}

func (t *translator) part(atom uint64, of *symbol) *symbol {
	part, tail, ok := t.open(of)
	step := graph.ToHead
	if atom == atoms.Tail {
		part, step = tail, graph.ToTail
	}
	if ok {
		return part
	}
	return t.emit(Op{Code: Part, A: t.operand(of), N: uint16(step)}, settled)
}

func (t *translator) choose(test *symbol) *symbol {
	if test.outcome != nil {
		test = test.outcome
	}
	chooser := t.emit(Op{Code: Choose, A: t.operand(test)}, settled)
	chooser.chosenBy = test
	return chooser
}

// pick sends a constant pair to what CHOOSE has answered to test.
func (t *translator) pick(test, arms *symbol) *symbol {
	if !arms.isConstant || arms.value.IsAtom() {
		return nil
	}
	t.ticks += gas.Hop
	picked := t.emit(Op{Code: Select, A: t.operand(test), B: t.operand(arms)}, settled)
	picked.chosenBy, picked.arms = test, arms
	return picked
}

// ownCodes are the built-ins that have an operation of their own, as every test must.
var ownCodes = map[uint64]Code{atoms.Add: Add, atoms.Subtract: Subtract, atoms.Less: Less, atoms.Equal: Equal, atoms.Tagged: Tagged}

// binary follows [builtin.Builtin.Answer] for the message [x, y].
func (t *translator) binary(atom uint64, b *builtin.Builtin, x, y, message *symbol) *symbol {
	t.ticks += gas.Operands
	op := Op{Code: Binary, A: t.exactly(x), B: t.exactly(y), N: builtin.Number(atom)}
	if code, ok := ownCodes[atom]; ok {
		op.Code = code
	}
	if t.age++; b.Builds {
		t.age += graph.Youth
	}
	result := t.emit(op, settled)
	if b.Test == nil {
		return result
	}
	verdict := t.emit(Op{Code: Verdict, A: result.register, B: t.exactly(message)}, perhapsLoose)
	verdict.outcome = result
	return verdict
}

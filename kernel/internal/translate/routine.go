// Package translate turns the programs of a pack into routines for a register machine.
//
// Five instructions spend most of their time on plumbing: a pair to carry two operands to ADD, a
// message to carry the variables into a branch. The translator runs a program on symbols instead of
// values, and goes on into the branches and the constant programs that it sends to. A pair that is
// built and then taken apart there is never built at all.
//
// A routine must be indistinguishable from the interpreter, in its gas too, because whether a
// replica has one depends on its cache. So each operation first pays for all that the interpreter
// would have done since the last one, and counts the pairs that it would have built.
//
//	routine.go    the operations
//	pack.go       a pack and its routines; cache.go keeps packs between transactions
//	budget.go     how much a process translates
//	program.go    instructions, sends and branches
//	symbol.go     what is known of a value, and the built-ins
//	shortcut.go   sends that are not classified
//	loop.go       taking several turns of a loop at once
//	prune.go      dropping what nothing uses, and joining steps into paths
//	fuse.go       giving branches and jumps to the operations before them
//	allot.go      using few registers
package translate

import (
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Routine does the work of one program. Its first five registers are the program's context.
type Routine struct {
	Ops       []Op
	Constants []graph.Value
	Registers int
	// Height bounds the stack that the interpreter would use. A routine does not watch the stack,
	// so it may run only where that much is left.
	Height int
}

func (r *Routine) constant(v graph.Value) Operand {
	r.Constants = append(r.Constants, v)
	return Operand(2*len(r.Constants) - 1)
}

// An Op sets the register To from the operands A and B, and may then leave for a later operation.
type Op struct {
	Ticks uint32 // to pay first
	Built uint16 // pairs to count first
	Code  Code
	Exit  Exit
	To    uint16
	A, B  Operand
	N     uint16
	Goal  uint16 // of the exit
}

// An Exit says for which results an operation leaves for its goal.
type Exit uint8

// The zero Exit is never taken.
const (
	OnAtom Exit = 1 << iota
	OnPair
	always = OnAtom | OnPair
)

// Takes reports whether an operation with the result v leaves.
func (e Exit) Takes(v graph.Value) bool {
	if v.IsAtom() {
		return e&OnAtom != 0
	}
	return e&OnPair != 0
}

// NextStep is the price of one more step into a value: a literal HEAD or TAIL, and a send.
const NextStep = 2 * gas.Instruction

// An Operand is the register n, written 2n, or the constant n, written 2n + 1.
// So its lowest bit picks a bank, and no branch is needed to fetch it.
type Operand uint16

// Bank is 0 for a register and 1 for a constant.
func (o Operand) Bank() int { return int(o & 1) }

// Index is the operand's place in its bank.
func (o Operand) Index() int { return int(o >> 1) }

func register(n int) Operand { return Operand(2 * n) }

// A Code is a kind of operation.
type Code uint8

// These are dropped if nothing uses their result.
const (
	Build   Code = iota // the loose pair [A, B], which was counted N pairs ago
	Settle              // A without the mark of a loose pair
	Choose              // what CHOOSE answers to A
	Select              // the head of B if A is an atom, and otherwise its tail
	Verdict             // 0 if A is an atom, and otherwise B
	Now                 // the time
)

// These can abort or charge.
const (
	Part     Code = iota + Now + 1 // the part of A at the path N, paying NextStep between steps
	Keep                           // Settle, paying if A is loose
	Binary                         // what the built-in N answers to [A, B]
	Add                            // Binary, with a short cut for small numbers
	Subtract                       // likewise
	Less                           // an atom if the test N holds of [A, B], and otherwise a pair
	Equal                          // likewise
	Tagged                         // likewise
	Same                           // likewise, of being the same cell
	Copy                           // A, for the sake of its exit

	Send     // what A answers to B, with N values of the interpreter's stack beneath it
	Return   // returns A
	TailSend // returns what A answers to B
	Stop     // aborts with the reason N
)

func (c Code) pure() bool        { return c <= Now }
func (c Code) onlyCharges() bool { return c == Part || c == Keep }

package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Receipt is what a transaction came to. An aborted one has no result, entries or externals.
type Receipt struct {
	Reason Reason
	// Message and Source are what a program gave to the built-in VETO: why, and where in its source.
	// Both are valid UTF-8 of at most 1,024 bytes, and otherwise anything a user chose.
	Message, Source string
	// Gas is how much was used: all of the limit, if the reason is OutOfGas.
	Gas       Gas
	Result    sexpr.Value
	Entries   []Entry    // the paper's Δ, in order of completion
	Externals []External // the paper's Ξ, in order of sending
}

// A Reason says why a transaction aborted, or that it did not.
type Reason = gas.Reason

// The reasons.
const (
	Committed      = gas.Committed      // it did not abort
	Veto           = gas.Veto           // a program reached FAIL or sent to VETO
	BadInstruction = gas.BadInstruction // a recall or quote was malformed, or a recall out of range
	UnknownObject  = gas.UnknownObject  // a send's target was an atom that names nothing
	BadOperand     = gas.BadOperand     // a built-in is not defined on its message
	OutOfGas       = gas.OutOfGas       // the limit was reached
	TooDeep        = gas.TooDeep        // the stacks held more than MaxStack values
)

// An Entry is one element of K: Object received Message from Caller.
type Entry struct {
	Object, Caller Identity
	Message        Lazy

	// The rest is for a [Store].
	Position   Position // in Object's log
	Address    Address  // of the pair [caller, message]
	Program    Address  // of the message, if this is a birth record and that is a pair
	Checkpoint bool     // Object sent itself [CHECKPOINT, state]
}

// An External is a send to [7, address], for the world outside to act on after the commit.
type External struct {
	Sender          Identity
	Target, Message sexpr.Value
}

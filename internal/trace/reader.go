package trace

import (
	"errors"
	"math"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// roomCells is how many cells one trace may load, which bounds both its work and its size.
	roomCells = 1 << 17
	// callCells is the most of one argument list or result. It fits a kind of object passed as code.
	callCells = 1 << 15
	// smallCells is the most of any other value, and of every value once the room is spent.
	smallCells = 8

	valueText = 100 // bytes shown of a value that is not loaded
	stepText  = 24  // bytes shown of a value in a step
	stepTop   = 3   // values shown of a stack

	// notSmall stands for a pair, or an atom of more than 64 bits.
	notSmall = math.MaxUint64
)

var (
	sendAtom, recallAtom = named("SEND"), named("RECALL")
	failAtom, quoteAtom  = named("FAIL"), named("QUOTE")
	headAtom, pairAtom   = named("HEAD"), named("PAIR")
	checkpointAtom       = named("CHECKPOINT")
)

func named(name string) uint64 {
	v, _ := sexpr.Named(name)
	n, _ := v.Uint64()
	return n
}

// A reader looks at a running transaction's values. It keeps the store's first error.
type reader struct {
	room int
	err  error
}

func (r *reader) check(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) send(s kernel.Send, delegate bool) *api.TraceSend {
	dispatch := s.Case.String()
	cells := cellsFor(dispatch)
	if head, _, _ := r.split(s.Message); delegate {
		s.Message, cells = head, callCells
	} else if small(head) == checkpointAtom {
		cells = smallCells
	}
	return &api.TraceSend{
		Dispatch: dispatch,
		Caller:   s.Sender.String(),
		Target:   r.value(s.Target, smallCells),
		Message:  r.value(s.Message, cells),
	}
}

// cellsFor spends the room on what passes between objects, and out of the kernel.
func cellsFor(dispatch string) int {
	switch dispatch {
	case kernel.CasePersistent.String(), kernel.CaseExternal.String(), kernel.CaseInvalid.String():
		return callCells
	}
	return smallCells
}

func (r *reader) step(s kernel.Step) *api.TraceStep {
	step := &api.TraceStep{Instruction: r.instruction(s.Code), Height: uint64(s.Height())}
	for at := s.Height() - stepTop; at < s.Height(); at++ {
		step.Top = append(step.Top, r.text(s.At(at), stepText))
	}
	return step
}

// instruction names the first instruction of code (section 5.4).
func (r *reader) instruction(code kernel.Lazy) string {
	op, rest, isPair := r.split(code)
	if !isPair {
		if small(code) == failAtom {
			return "fail"
		}
		return "return"
	}
	operand := "<nothing>"
	if first, _, ok := r.split(rest); ok {
		operand = r.text(first, stepText)
	}
	switch small(op) {
	case sendAtom:
		return "send"
	case recallAtom:
		return "recall " + operand
	case quoteAtom:
		return "quote " + operand
	}
	if name, ok := sexpr.NameOf(sexpr.Atom(small(op))); ok && small(op) >= headAtom {
		return "push " + name // a built-in, almost surely for a send
	}
	return "push " + r.text(op, stepText)
}

// isCall reports whether a message begins as a [value.Message] does, with a string.
func (r *reader) isCall(message kernel.Lazy) bool {
	method, _, _ := r.split(message)
	tag, _, isPair := r.split(method)
	return isPair && small(tag) == uint64(value.TagString)
}

// isDelegation reports whether a send is the one that a call of delegate makes: see [value.Delegation].
func (r *reader) isDelegation(s kernel.Send) bool {
	const cells = 32 // more than it has
	if s.Case != kernel.CaseEphemeral {
		return false
	}
	target, ok := r.load(s.Target, cells)
	return ok && target.Equal(value.Delegation)
}

func (r *reader) isIdentity(v kernel.Lazy, id kernel.Identity) bool {
	loaded, ok := r.load(v, smallCells)
	return ok && loaded.Equal(id.Value())
}

// value returns v whole if it has at most so many cells, and otherwise the start of its text.
func (r *reader) value(v kernel.Lazy, cells int) *api.Value {
	const bytesPerCell = 4 // about, in the binary form
	cells = max(min(cells, r.room), smallCells)
	if loaded, ok := r.load(v, cells); ok {
		binary := sexpr.Encode(loaded)
		r.room -= len(binary) / bytesPerCell
		return &api.Value{Form: &api.Value_Binary{Binary: binary}}
	}
	r.room -= cells // the attempt was work too
	return &api.Value{Form: &api.Value_Abbreviation{Abbreviation: &api.Abbreviation{Text: r.text(v, valueText)}}}
}

func small(v kernel.Lazy) uint64 {
	if n, ok := v.Uint64(); ok {
		return n
	}
	return notSmall
}

func (r *reader) load(v kernel.Lazy, cells int) (sexpr.Value, bool) {
	loaded, err := v.Load(cells)
	if !errors.Is(err, kernel.ErrTooLarge) {
		r.check(err)
	}
	return loaded, err == nil
}

func (r *reader) split(v kernel.Lazy) (head, tail kernel.Lazy, ok bool) {
	head, tail, ok, err := v.Split()
	r.check(err)
	return head, tail, ok
}

func (r *reader) text(v kernel.Lazy, limit int) string {
	text, _, err := v.Text(limit)
	r.check(err)
	return text
}

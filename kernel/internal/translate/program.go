package translate

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// Bounds on one routine, in steps: instructions read and operations written. They keep every field
// of an [Op] within its bits.
const (
	inlineSteps = 6144 // after which other programs are sent to, not entered
	maxSteps    = 8192 // after which the program is left to the interpreter

	// A program with several senders is entered only if it has up to this many cells.
	smallProgram = 96
)

// A translator writes one routine.
type translator struct {
	Routine
	pack         *Pack
	own          graph.Value // the program
	unrolls      bool        // a send to own would run it, and the pack can spare the fuel
	self, log    *symbol
	caller       *symbol
	entered      []int // the places of the programs being read, outermost first
	steps, limit int
	symbols      []symbol

	// What the next operation owes for the instructions before it.
	ticks gas.Tick
	built int

	// age bounds how many pairs have been built on the way here.
	age int
}

// A site is where a program runs, or a send is made.
type site struct {
	under int  // values of the interpreter's stack beneath it, from the routine's base
	last  bool // its result is the routine's
}

func (p *Pack) translate(program graph.Value) (r *Routine, steps int) {
	fuel := int(p.fuel.Load())
	t := translator{pack: p, own: program, unrolls: isEphemeral(program) && fuel > p.fullTank()/2, limit: min(fuel, maxSteps)}
	t.Registers = atoms.ContextSize
	t.self, t.log = t.inRegister(atoms.AtSelf, settled), t.inRegister(atoms.AtLog, settled)
	t.caller = t.inRegister(atoms.AtCaller, settled)
	t.program(program, t.inRegister(atoms.AtMessage, perhapsLoose), site{last: true})
	if p.fuel.Add(-int64(t.steps)); t.steps > t.limit {
		return untranslated, t.steps
	}
	r = prune(&t.Routine)
	fuse(r)
	allot(r)
	return r, t.steps
}

// emit adds an operation, and returns its result.
func (t *translator) emit(op Op, mark looseness) *symbol {
	op.Ticks, op.Built, op.To = uint32(t.ticks), uint16(t.built), uint16(t.Registers)
	t.Ops, t.ticks, t.built = append(t.Ops, op), 0, 0
	t.Registers++
	t.steps++
	return t.inRegister(int(op.To), mark)
}

// program follows the interpreter through a program. Like each method here that takes a site, it
// returns the result, or nil if the routine ends first.
func (t *translator) program(code graph.Value, message *symbol, at site) *symbol {
	t.entered = append(t.entered, code.Place())
	defer func() { t.entered = t.entered[:len(t.entered)-1] }()
	stack := []*symbol{t.known(code), message, t.self, t.log, t.caller}
	for literal := false; ; {
		t.Height = max(t.Height, at.under+len(stack)+1)
		top := len(stack) - 1
		if t.steps++; t.steps > t.limit || code.Is(atoms.Fail) {
			return t.stop(gas.Veto)
		} else if code.IsAtom() {
			return t.result(t.undeferred(stack[top]), at)
		}
		var op graph.Value
		var pushed *symbol
		t.ticks += gas.Instruction
		switch op, code = t.step(code); {
		case op.Is(atoms.Send):
			stack[top-1] = t.undeferred(stack[top-1])
			if pushed = t.shortCut(stack[top], stack[top-1], literal); pushed != nil {
				break
			}
			if code.IsAtom() && !code.Is(atoms.Fail) {
				return t.send(stack[top], stack[top-1], at)
			}
			pushed = t.send(stack[top], stack[top-1], site{under: at.under + len(stack)})
		case op.Is(atoms.Recall) || op.Is(atoms.Quote):
			pushed, code = t.withOperand(op, code, stack)
		default:
			pushed = t.known(op)
		}
		if pushed == nil {
			return nil
		}
		stack, literal = append(stack, pushed), !op.Is(atoms.Send) && !op.Is(atoms.Recall)
	}
}

func (t *translator) step(code graph.Value) (first, rest graph.Value) {
	t.ticks += graph.StepPrice(code)
	return code.Parts()
}

// withOperand reads the rest of a recall or a quote.
func (t *translator) withOperand(op, code graph.Value, stack []*symbol) (pushed *symbol, next graph.Value) {
	if code.IsAtom() {
		return t.stop(gas.BadInstruction), code
	}
	operand, next := t.step(code)
	if op.Is(atoms.Quote) {
		return t.known(operand), next
	}
	if j, ok := operand.Uint64(); ok && j < uint64(len(stack)) {
		return stack[j], next
	}
	return t.stop(gas.BadInstruction), next
}

func (t *translator) stop(reason gas.Reason) *symbol {
	t.emit(Op{Code: Stop, N: uint16(reason)}, settled)
	return nil
}

func (t *translator) result(s *symbol, at site) *symbol {
	if !at.last {
		return s
	}
	t.emit(Op{Code: Return, A: t.exactly(s)}, settled)
	return nil
}

func (t *translator) send(target, message *symbol, at site) *symbol {
	if target.arms != nil && t.steps < inlineSteps {
		return t.branch(target, message, at)
	}
	if answer := t.answer(target, message); answer != nil {
		return t.result(answer, at)
	}
	if t.enters(target) {
		return t.enter(target.value, message, at)
	}
	op := Op{Code: Send, A: t.exactly(target), B: t.exactly(message), N: uint16(at.under)}
	if !at.last {
		t.age += graph.Youth
		return t.emit(op, perhapsLoose)
	}
	if op.Code = TailSend; t.unrolls && t.steps < min(unrollSteps, t.limit/2) && !target.isConstant && message.head != nil {
		t.again(op, message)
	} else {
		t.emit(op, settled)
	}
	return nil
}

func (t *translator) enter(program graph.Value, message *symbol, at site) *symbol {
	t.ticks += gas.Send + gas.Hop + gas.Invoke
	return t.program(program, message, at)
}

// enters reports whether a target is a program whose instructions should become part of this routine.
func (t *translator) enters(target *symbol) bool {
	if !target.isConstant || !isEphemeral(target.value) || t.steps >= inlineSteps {
		return false
	}
	s := t.pack.shape(target.value)
	return target.isArm || (s.uses < 2 || s.cells <= smallProgram) && !slices.Contains(t.entered, target.value.Place())
}

// isEphemeral reports whether a send to v runs it. An object's program runs whether or not it is.
func isEphemeral(v graph.Value) bool {
	if v.IsAtom() {
		return false
	}
	tag, _ := v.Parts()
	return !tag.Is(atoms.PairTag) && !tag.Is(atoms.ExternalTag)
}

// branch sends to whichever half of a constant a test has chosen. An arm that fails is written
// first, so that the other needs no jump to go on.
func (t *translator) branch(target, message *symbol, at site) *symbol {
	first, second := target.arms.value.Parts()
	skip := Op{Code: Copy, Exit: OnPair, A: t.operand(target.chosenBy)}
	if t.pack.shape(second).fails {
		first, second, skip.Exit = second, first, OnAtom
	}
	t.emit(skip, settled)
	fork, age := len(t.Ops)-1, t.age
	a := t.send(t.arm(first), message, at)
	var merged *symbol
	if a != nil {
		merged = t.emit(Op{Code: Copy, Exit: always, A: t.exactly(a)}, perhapsLoose)
	}
	leave, ageOfA := len(t.Ops)-1, t.age
	t.Ops[fork].Goal, t.age = uint16(len(t.Ops)), age
	b := t.send(t.arm(second), message, at)
	switch {
	case a == nil:
		return b
	case b == nil:
		t.Ops[leave].Goal, t.age = uint16(len(t.Ops)), ageOfA
		return a
	}
	t.emit(Op{Code: Copy, Exit: always, A: t.exactly(b)}, settled)
	last, end := &t.Ops[len(t.Ops)-1], uint16(len(t.Ops))
	last.To, last.Goal, t.Ops[leave].Goal, t.age = t.Ops[leave].To, end, end, max(t.age, ageOfA)
	return merged
}

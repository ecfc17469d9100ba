package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/frugal"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/internal/translate"
)

// MaxStack is how many values the stacks of all unfinished programs may hold together.
// A program starts with five, so sends that are not tail sends nest at most about 87,000 deep.
const MaxStack = 1 << 19

// Filling the stack takes little gas: enough to write to its memory, and far too little to
// allocate that. So transactions hand their arrays on.
var (
	stackShelves   frugal.Shelves[graph.Value]
	waitingShelves frugal.Shelves[waiting]
)

// A frame is a running program, together with those that it replaced by tail sends.
type frame struct {
	base      int // where its L, or its routine's registers, start in the stack
	under     int // how many values the Ls beneath it hold: base, if none of them has a routine
	firstCall int // the calls from here on return when it does
	sends     int // how many sends return when it does
}

// A point is where a program goes on: at an operation of its routine, or else with code.
// The zero point returns.
type point struct {
	code    graph.Value
	routine *translate.Routine
	pc      int
}

func (p point) returns() bool { return p.routine == nil && p.code.IsAtom() && !p.code.Is(atoms.Fail) }

// A waiting program goes on at next once its send returns.
type waiting struct {
	frame
	next point
}

// run runs a program in the context of section 3.5, and every program that it starts.
func (m *machine) run(program, input graph.Value) graph.Value {
	outside := graph.Atom(atoms.External)
	self, log := outside, graph.Atom(0)
	if m.tx.As != (Identity{}) {
		self, log = m.tx.As.atom(), m.viewAtStart()
	}
	m.reserve(atoms.ContextSize)
	m.stack = append(m.stack, program, input, self, log, outside)
	for at := m.start(program); ; {
		var v graph.Value // the result, or else the program that a send has started
		var returned bool
		if at.routine != nil {
			v, returned = m.execute(at.routine, at.pc)
		} else {
			v, returned = m.interpret(at.code)
		}
		if !returned {
			at = m.start(v)
			continue
		}
		if m.finish(v); len(m.waiting) == 0 {
			return v
		}
		at = m.resume(v)
	}
}

// start returns the first point of a program whose context is on the stack.
func (m *machine) start(program graph.Value) point {
	r := m.routineOf(program)
	if r == nil || m.under+r.Height > MaxStack || m.base+r.Registers > MaxStack {
		return point{code: program}
	}
	m.reserve(r.Registers - atoms.ContextSize)
	m.stack = m.stack[:m.base+r.Registers]
	return point{routine: r}
}

// routineOf returns nil for a program that is to be interpreted.
func (m *machine) routineOf(program graph.Value) *translate.Routine {
	if m.tracer != nil {
		return nil
	}
	r, wanted := translate.RoutineOf(program)
	if wanted {
		m.earn()
		r = translating.Translate(program)
	}
	return r
}

// interpret is the interpreter of section 5.4. It goes on until the running program has a result,
// or has started another.
func (m *machine) interpret(code graph.Value) (v graph.Value, returned bool) {
	for literal := false; ; {
		if m.tracer != nil {
			m.traceStep(code)
		}
		top := len(m.stack) - 1
		if code.Is(atoms.Fail) {
			gas.Stop(gas.Veto)
		} else if code.IsAtom() {
			return m.built(&m.stack[top]), true
		}
		if m.Charge(gas.Instruction); code.RunsOn() {
			v, code = code.Parts() // what Step would do, in line
		} else {
			v, code = m.Step(code)
		}
		switch {
		case v.Is(atoms.Send):
			target, message := m.stack[top], m.built(&m.stack[top-1])
			if v, returned = m.shortCut(target, message, literal); !returned {
				v, returned = m.send(target, message, point{code: code}, len(m.stack)-m.base)
			}
			if literal = false; !returned {
				return v, false
			}
		case v.Is(atoms.Recall):
			v, code = m.operand(code)
			v, literal = m.recall(v), false
		case v.Is(atoms.Quote):
			v, code = m.operand(code)
			fallthrough
		default:
			literal = true
		}
		m.push(v)
	}
}

// operand splits what follows a recall or a quote into its operand and the continuation.
func (m *machine) operand(code graph.Value) (operand, next graph.Value) {
	if code.IsAtom() {
		gas.Stop(gas.BadInstruction)
	}
	return m.Step(code)
}

func (m *machine) recall(position graph.Value) graph.Value {
	j, ok := position.Uint64()
	if !ok || j >= uint64(len(m.stack)-m.base) {
		gas.Stop(gas.BadInstruction)
	}
	return m.stack[m.base+int(j)]
}

func (m *machine) context(position int) graph.Value { return m.stack[m.base+position] }

func (m *machine) push(v graph.Value) {
	if m.under+len(m.stack)-m.base == MaxStack {
		gas.Stop(gas.TooDeep)
	}
	m.reserve(1)
	m.stack = append(m.stack, v)
}

// reserve makes room for n more values.
func (m *machine) reserve(n int) {
	if len(m.stack)+n > cap(m.stack) {
		m.stack = stackShelves.Grow(m.stack, n)
	}
}

// invoke starts a program on behalf of a sender that has height values and goes on at next. If next
// would only return the result, the new program takes the sender's place.
func (m *machine) invoke(next point, height int, program, message, self, log, caller graph.Value) {
	m.Charge(gas.Invoke)
	if next.returns() {
		m.stack = m.stack[:m.base]
	} else {
		if len(m.waiting) == cap(m.waiting) {
			m.waiting = waitingShelves.Grow(m.waiting, 1)
		}
		m.waiting = append(m.waiting, waiting{m.frame, next})
		m.frame = frame{base: len(m.stack), under: m.under + height, firstCall: len(m.calls)}
	}
	if m.sends++; m.under+atoms.ContextSize > MaxStack {
		gas.Stop(gas.TooDeep)
	}
	m.reserve(atoms.ContextSize)
	m.stack = append(m.stack, program, message, self, log, caller)
}

// finish ends the running program. Each persistent send that returns with it gets its entry now,
// innermost first: logs are in order of completion (section 3.3).
func (m *machine) finish(result graph.Value) {
	for len(m.calls) > m.firstCall {
		c := m.calls[len(m.calls)-1]
		m.calls = m.calls[:len(m.calls)-1]
		m.append(c.log, c.entry)
	}
	if m.tracer != nil {
		m.traceReturns(m.sends, result)
	}
}

// resume hands a result to the program that waits for it, and returns where that goes on.
func (m *machine) resume(result graph.Value) point {
	w := &m.waiting[len(m.waiting)-1]
	m.waiting = m.waiting[:len(m.waiting)-1]
	m.stack, m.frame = m.stack[:m.base], w.frame
	if r := w.next.routine; r != nil {
		m.stack[m.base+int(r.Ops[w.next.pc-1].To)] = result
	} else {
		m.push(result)
	}
	return w.next
}

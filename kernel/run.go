package kernel

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// MaxStack is how many values the stacks of all unfinished programs may hold together.
// A program starts with five, so sends that are not tail sends nest at most about 43,000 deep.
const MaxStack = 1 << 18

// stackBlock is how many values the stack grows by at a time. The first block is free.
const stackBlock = 64

// The context: the first five positions of every program's stack.
const (
	atProgram = iota
	atMessage
	atSelf
	atLog
	atCaller
	contextSize
)

// A machine executes one transaction. It never recurses on the Go stack.
type machine struct {
	builtin.Env
	pages
	logs
	tx     Transaction
	tracer Tracer

	stack     []graph.Value // the paper's L of every unfinished program; its capacity is paid for
	room      []graph.Value // the array that holds it
	frame                   // the running program
	waiting   []waiting     // the programs beneath it
	calls     []call        // the persistent sends that have not returned
	externals []external    // the paper's Ξ
	drawn     uint64        // how many keyed identities the transaction has drawn
}

// A frame is a running program, together with those that it replaced by tail sends.
type frame struct {
	base      int // where its L starts in the stack
	firstCall int // the calls from here on return when it does
	sends     int // how many sends return when it does
}

// A waiting program goes on with next once its send returns.
type waiting struct {
	frame
	next graph.Value
}

func newMachine(k Store, tx Transaction, t Tracer) *machine {
	m := &machine{tx: tx, tracer: t, room: make([]graph.Value, stackBlock)}
	m.stack = m.room[:0]
	m.Left, m.Time, m.Fetch, m.Views = tx.Gas, uint64(tx.Time), m.fetch, m
	m.pages = pages{store: k, meter: &m.Meter, reader: tx.Index}
	return m
}

func (m *machine) used() Gas { return m.tx.Gas - m.Left }

// run is the interpreter of section 5.4, started in the context of section 3.5.
func (m *machine) run(code, input graph.Value) graph.Value {
	outside := graph.Atom(atoms.External)
	self, log := outside, graph.Atom(0)
	if m.tx.As != (Identity{}) {
		self, log = m.tx.As.atom(), m.viewAtStart()
	}
	m.stack = append(m.stack, code, input, self, log, outside)
	for {
		if m.tracer != nil {
			m.traceStep(code)
		}
		m.Charge(gas.Instruction)
		if code.IsAtom() {
			if code.Is(atoms.Fail) {
				gas.Stop(gas.Veto)
			}
			result := m.stack[len(m.stack)-1]
			if m.finish(result); len(m.waiting) == 0 {
				return result
			}
			code = m.resume(result)
			continue
		}
		if !m.IsRecent(code) {
			code = m.Open(code)
		}
		var op graph.Value
		switch op, code = code.Parts(); {
		case op.Is(atoms.Send):
			code = m.send(m.stack[len(m.stack)-1], m.stack[len(m.stack)-2], code)
		case op.Is(atoms.Recall):
			op, code = m.operand(code)
			m.push(m.recall(op))
		case op.Is(atoms.Quote):
			op, code = m.operand(code)
			m.push(op)
		default:
			m.push(op)
		}
	}
}

// operand splits what follows a recall or a quote into its operand and the continuation.
func (m *machine) operand(code graph.Value) (operand, next graph.Value) {
	if code.IsAtom() {
		gas.Stop(gas.BadInstruction)
	}
	if !m.IsRecent(code) {
		code = m.Open(code)
	}
	return code.Parts()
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
	if len(m.stack) == cap(m.stack) {
		m.grow()
	}
	m.stack = append(m.stack, v)
}

// grow pays for the stack to be higher than it has been so far in this transaction.
func (m *machine) grow() {
	height := len(m.stack)
	if height == MaxStack {
		gas.Stop(gas.TooDeep)
	}
	m.Charge(stackBlock * gas.StackValue)
	if height == len(m.room) {
		factor := 2
		if height >= MaxStack/64 {
			factor = 8 // or the outgrown arrays would weigh as much as the last
		}
		m.room = make([]graph.Value, factor*height)
		copy(m.room, m.stack)
	}
	m.stack = m.room[: height : height+stackBlock]
}

// invoke starts a program in the given context, on behalf of a send whose continuation is next.
// If next would only return the result, the new program takes the sender's place.
func (m *machine) invoke(next graph.Value, context [contextSize]graph.Value) {
	m.Charge(gas.Invoke)
	if next.IsAtom() && !next.Is(atoms.Fail) {
		m.stack = m.stack[:m.base]
	} else {
		if len(m.waiting) == cap(m.waiting) { // grow as seldom as the stack does
			m.waiting = slices.Grow(m.waiting, len(m.room)/contextSize-len(m.waiting))
		}
		m.waiting = append(m.waiting, waiting{m.frame, next})
		m.frame = frame{base: len(m.stack), firstCall: len(m.calls)}
	}
	m.sends++
	for _, v := range context {
		m.push(v)
	}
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

// resume hands a result to the program that waits for it, and returns that program's continuation.
func (m *machine) resume(result graph.Value) graph.Value {
	w := m.waiting[len(m.waiting)-1]
	m.waiting = m.waiting[:len(m.waiting)-1]
	m.stack, m.frame = m.stack[:m.base], w.frame
	m.push(result)
	return w.next
}

package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/internal/translate"
)

// outcomes are what a routine's tests give. No program ever sees the pair.
var passed, failed = graph.Atom(0), graph.Pair(graph.Atom(0), graph.Atom(0))

func outcome(holds bool) graph.Value {
	if holds {
		return passed
	}
	return failed
}

// execute is [machine.interpret] for a routine, from its operation at pc. The running program's
// part of the stack is the routine's registers.
func (m *machine) execute(r *translate.Routine, pc int) (v graph.Value, returned bool) {
	registers := m.stack[m.base:]
	banks := [...][]graph.Value{registers, r.Constants}
	for {
		op := &r.Ops[pc]
		pc++
		m.Charge(gas.Tick(op.Ticks))
		m.Built += uint64(op.Built)
		v, b := banks[op.A.Bank()][op.A.Index()], &banks[op.B.Bank()][op.B.Index()]
		switch op.Code {
		case translate.Part:
			v = m.Part(v, graph.Path(op.N), translate.NextStep)
		case translate.Build:
			v = m.PaidPair(v, *b, uint64(op.N))
		case translate.Keep:
			v = m.Keep(v)
		case translate.Settle:
			v = v.Settled()
		case translate.Choose:
			v = either(v, graph.Atom(atoms.Head), graph.Atom(atoms.Tail))
		case translate.Select:
			head, tail := b.Parts()
			v = either(v, head, tail)
		case translate.Verdict:
			v = either(v, passed, *b)
		case translate.Now:
			v = graph.Atom(m.Time)
		case translate.Add:
			if x, y, small := graph.Words(v, *b); small && x+y >= x {
				v = graph.Atom(x + y)
			} else {
				v = builtin.Numbered(op.N).Binary(&m.Env, v, *b)
			}
		case translate.Subtract:
			if x, y, small := graph.Words(v, *b); small && x >= y {
				v = graph.Atom(x - y)
			} else {
				v = builtin.Numbered(op.N).Binary(&m.Env, v, *b)
			}
		case translate.Binary:
			v = builtin.Numbered(op.N).Binary(&m.Env, v, *b)
		case translate.Less:
			if x, y, small := graph.Words(v, *b); small {
				v = outcome(x < y)
			} else {
				v = outcome(builtin.Numbered(op.N).Test(&m.Env, v, *b))
			}
		case translate.Equal:
			v = outcome(m.Equal(v, *b))
		case translate.Tagged:
			if mask, _, small := graph.Words(v, *b); small {
				v = outcome(mask&1 == 1)
			} else {
				v = outcome(builtin.Numbered(op.N).Test(&m.Env, v, *b))
			}
		case translate.IfAtom, translate.IfPair:
			if v.IsAtom() == (op.Code == translate.IfAtom) {
				pc = int(op.N)
			}
			continue
		case translate.IfSame:
			if v.Same(*b) {
				pc = int(op.N)
			}
			continue
		case translate.Jump:
			pc = int(op.N)
		case translate.Send:
			if v, returned = m.send(v, *b, point{routine: r, pc: pc}, int(op.N)); !returned {
				return v, false
			}
		case translate.TailSend:
			return m.send(v, *b, point{}, 0)
		case translate.Return:
			return v, true
		case translate.Stop:
			gas.Stop(gas.Reason(op.N))
		}
		registers[op.To] = v
	}
}

func either(test, ifAtom, ifPair graph.Value) graph.Value {
	if test.IsAtom() {
		return ifAtom
	}
	return ifPair
}

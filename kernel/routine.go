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
	ops, in := r.Ops, banks{m.stack[m.base:], r.Constants}
	for {
		op := &ops[pc]
		pc++
		m.Charge(gas.Tick(op.Ticks))
		m.Built += uint64(op.Built)
		switch v = in.at(op.A); op.Code {
		case translate.Part:
			v = m.Part(v, graph.Path(op.N), translate.NextStep)
		case translate.Build:
			v = m.PaidPair(v, in.at(op.B), uint64(op.N))
		case translate.Keep:
			v = m.Keep(v)
		case translate.Settle:
			v = v.Settled()
		case translate.Choose:
			v = either(v, graph.Atom(atoms.Head), graph.Atom(atoms.Tail))
		case translate.Select:
			head, tail := in.at(op.B).Parts()
			v = either(v, head, tail)
		case translate.Verdict:
			v = either(v, passed, in.at(op.B))
		case translate.Now:
			v = graph.Atom(m.Time)
		case translate.Add:
			if x, y, small := graph.Words(v, in.at(op.B)); small && x+y >= x {
				v = graph.Atom(x + y)
			} else {
				v = builtin.Numbered(op.N).Binary(&m.Env, v, in.at(op.B))
			}
		case translate.Subtract:
			if x, y, small := graph.Words(v, in.at(op.B)); small && x >= y {
				v = graph.Atom(x - y)
			} else {
				v = builtin.Numbered(op.N).Binary(&m.Env, v, in.at(op.B))
			}
		case translate.Binary:
			v = builtin.Numbered(op.N).Binary(&m.Env, v, in.at(op.B))
		case translate.Less:
			if x, y, small := graph.Words(v, in.at(op.B)); small {
				v = outcome(x < y)
			} else {
				v = outcome(builtin.Numbered(op.N).Test(&m.Env, v, in.at(op.B)))
			}
		case translate.Equal:
			v = outcome(m.Equal(v, in.at(op.B)))
		case translate.Tagged:
			if mask, _, small := graph.Words(v, in.at(op.B)); small {
				v = outcome(mask&1 == 1)
			} else {
				v = outcome(builtin.Numbered(op.N).Test(&m.Env, v, in.at(op.B)))
			}
		case translate.Same:
			v = outcome(v.Same(in.at(op.B)))
		case translate.Copy:
		case translate.Send:
			if v, returned = m.send(v, in.at(op.B), point{routine: r, pc: pc}, int(op.N)); !returned {
				return v, false
			}
		case translate.TailSend:
			return m.send(v, in.at(op.B), point{}, 0)
		case translate.Return:
			return v, true
		case translate.Stop:
			gas.Stop(gas.Reason(op.N))
		}
		if in.registers[op.To] = v; op.Exit != 0 && op.Exit.Takes(v) {
			pc = int(op.Goal)
		}
	}
}

// banks are a routine's registers and its constants.
type banks struct{ registers, constants []graph.Value }

func (b *banks) at(o translate.Operand) graph.Value {
	if o.Bank() == 0 {
		return b.registers[o.Index()]
	}
	return b.constants[o.Index()]
}

func either(test, ifAtom, ifPair graph.Value) graph.Value {
	if test.IsAtom() {
		return ifAtom
	}
	return ifPair
}

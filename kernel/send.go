package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A Case is one of the ways in which the kernel classifies the target of a send (section 3.3).
type Case uint8

// The six cases in order of priority, and the catch-all.
const (
	CaseBuiltin Case = iota
	CaseKernel
	CasePersistent
	CaseClosure
	CaseExternal
	CaseEphemeral
	CaseInvalid
)

var cases = [...]string{"built-in", "kernel", "persistent", "closure", "external", "ephemeral", "invalid"}

func (c Case) String() string { return cases[min(c, CaseInvalid)] }

// A call is a persistent send that has not returned: entry goes on log when it does.
type call struct {
	log   *log
	entry graph.Value
}

type external struct {
	sender          Identity
	target, message graph.Value
}

// send is the paper's send, for a sender that has height values and goes on at next. It returns the
// result, or else the program that it has started.
func (m *machine) send(target, message graph.Value, next point, height int) (v graph.Value, returned bool) {
	m.Charge(gas.Send)
	var c Case
	if target.IsAtom() {
		c = m.classifyAtom(target)
	} else {
		target = m.Open(target)
		c = classifyPair(target)
	}
	if m.tracer != nil {
		m.traceSend(c, target, message)
	}
	switch c {
	case CaseBuiltin:
		atom, _ := target.Uint64()
		v = builtin.At(atom).Answer(&m.Env, message)
	case CaseKernel:
		v = m.create(message)
	case CasePersistent:
		return m.sendPersistent(target, message, next, height), false
	case CaseClosure:
		_, held := target.Parts()
		v = m.LoosePair(held, message)
	case CaseExternal:
		v = m.emit(target, message)
	case CaseEphemeral:
		m.invoke(next, height, target, message, m.context(atoms.AtSelf), m.context(atoms.AtLog), m.context(atoms.AtCaller))
		return target, false
	case CaseInvalid:
		gas.Stop(gas.UnknownObject)
	}
	if m.tracer != nil {
		m.traceReturns(1, v)
	}
	return v, true
}

func (m *machine) classifyAtom(target graph.Value) Case {
	if atom, ok := target.Uint64(); ok && builtin.At(atom) != nil {
		return CaseBuiltin
	}
	if target.Is(atoms.Kernel) {
		return CaseKernel
	}
	if id, ok := identityOf(target); ok && m.log(id).length() > 0 {
		return CasePersistent
	}
	return CaseInvalid
}

func classifyPair(target graph.Value) Case {
	switch tag, _ := target.Parts(); {
	case tag.Is(atoms.PairTag):
		return CaseClosure
	case tag.Is(atoms.ExternalTag):
		return CaseExternal
	}
	return CaseEphemeral
}

// create is send_kern: a new identity, its entry in the registry, and its birth record.
func (m *machine) create(program graph.Value) graph.Value {
	registry := m.log(Identity{})
	born := m.allocate(registry)
	id := born.id.atom()
	m.append(registry, m.newEntry(id))
	m.append(born, m.newEntry(program))
	return id
}

// sendPersistent is send_pers: the target's program runs as the target, seeing its log so far.
func (m *machine) sendPersistent(target, message graph.Value, next point, height int) graph.Value {
	id, _ := identityOf(target)
	receiver := m.log(id)
	program := m.program(receiver)
	entry := m.newEntry(message)
	m.invoke(next, height, program, message, target, m.view(receiver), m.context(atoms.AtSelf))
	m.calls = append(m.calls, call{receiver, entry})
	return program
}

// newEntry pays for the entry [caller, message]. The caller is always the running program's self.
func (m *machine) newEntry(message graph.Value) graph.Value {
	m.Charge(gas.Entry)
	return m.Pair(m.context(atoms.AtSelf), message)
}

func (m *machine) emit(target, message graph.Value) graph.Value {
	m.Charge(gas.External)
	sender, _ := identityOf(m.context(atoms.AtSelf))
	m.externals = append(m.externals, external{sender, target, message})
	return graph.Atom(atoms.External)
}

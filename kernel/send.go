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

// send is the paper's send. It returns the code to run next: the continuation, with the result
// pushed, or else the program that the send has started.
func (m *machine) send(target, message, next graph.Value) graph.Value {
	m.Charge(gas.Send)
	c := m.classify(target)
	if m.tracer != nil {
		m.traceSend(c, target, message)
	}
	var result graph.Value
	switch c {
	case CaseBuiltin:
		atom, _ := target.Uint64()
		result = builtin.At(atom)(&m.Env, message)
	case CaseKernel:
		result = m.create(message)
	case CasePersistent:
		return m.sendPersistent(target, message, next)
	case CaseClosure:
		_, held := m.Split(target)
		result = m.Pair(held, message)
	case CaseExternal:
		result = m.emit(target, message)
	case CaseEphemeral:
		m.invoke(next, [...]graph.Value{target, message, m.context(atSelf), m.context(atLog), m.context(atCaller)})
		return target
	case CaseInvalid:
		gas.Stop(gas.UnknownObject)
	}
	if m.tracer != nil {
		m.traceReturns(1, result)
	}
	m.push(result)
	return next
}

func (m *machine) classify(target graph.Value) Case {
	if !target.IsAtom() {
		switch tag, _ := m.Open(target).Parts(); {
		case tag.Is(atoms.PairTag):
			return CaseClosure
		case tag.Is(atoms.ExternalTag):
			return CaseExternal
		}
		return CaseEphemeral
	}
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

// create is send_kern: a new identity, its entry in the registry, and its birth record.
func (m *machine) create(program graph.Value) graph.Value {
	registry := m.log(Identity{})
	born := m.allocate(registry)
	m.append(registry, m.newEntry(born.id.atom()))
	m.append(born, m.newEntry(program))
	return born.id.atom()
}

// sendPersistent is send_pers: the target's program runs as the target, seeing its log so far.
func (m *machine) sendPersistent(target, message, next graph.Value) graph.Value {
	id, _ := identityOf(target)
	receiver := m.log(id)
	program := m.program(receiver)
	entry := m.newEntry(message)
	m.invoke(next, [...]graph.Value{program, message, target, m.view(receiver), m.context(atSelf)})
	m.calls = append(m.calls, call{receiver, entry})
	return program
}

// newEntry pays for the entry [caller, message]. The caller is always the running program's self.
func (m *machine) newEntry(message graph.Value) graph.Value {
	m.Charge(gas.Entry)
	return m.Pair(m.context(atSelf), message)
}

func (m *machine) emit(target, message graph.Value) graph.Value {
	m.Charge(gas.External)
	sender, _ := identityOf(m.context(atSelf))
	m.externals = append(m.externals, external{sender, target, message})
	return graph.Atom(atoms.External)
}

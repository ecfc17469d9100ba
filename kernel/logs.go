package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/frugal"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// logs is K ++ Δ (section 3.2): what the store holds, and after it this transaction's own entries.
type logs struct {
	byIdentity frugal.Map[Identity, *log] // those touched so far
	entries    []pending                  // the paper's Δ
	views      []view
	spare      frugal.Slab[log]
}

// A log is one object's part of K ++ Δ.
type log struct {
	id      Identity
	stored  Object
	pending []graph.Value  // each is [caller, message]
	room    [2]graph.Value // enough for a call and its checkpoint

	creator       Identity
	hasCheckpoint bool
	checkpointAt  Position
}

type pending struct {
	log        *log
	cell       graph.Value
	position   Position
	checkpoint bool
}

// A view is a log as it was when a program started: position 3. Logs only grow, so a length
// fixes it. It reads as the pair chain of section 5.5, built as far as the program walks it.
type view struct {
	log    *log
	length Position

	hasCheckpoint bool
	checkpointAt  Position
}

func (l *log) length() Position { return l.stored.Length + Position(len(l.pending)) }

// log returns the log of an identity, which is empty if there is no such object.
func (m *machine) log(id Identity) *log {
	if l, ok := m.byIdentity.Get(id); ok {
		return l
	}
	l := m.newLog(id)
	l.stored = must(m.store.Object(id))
	l.creator, l.hasCheckpoint, l.checkpointAt = l.stored.Creator, l.stored.Checkpoint != 0, l.stored.CheckpointAt
	return l
}

func (m *machine) newLog(id Identity) *log {
	m.Charge(gas.ReadObject)
	l := m.spare.One()
	l.id, l.pending = id, l.room[:0]
	m.byIdentity.Put(id, l)
	return l
}

// append adds the entry [caller, message] to Δ.
func (m *machine) append(l *log, entry graph.Value) {
	caller, _ := entry.Parts()
	from, _ := identityOf(caller)
	if l.length() == 0 {
		l.creator = from
	}
	checkpoint := from == l.id && builtin.IsCheckpoint(&m.Env, entry, caller)
	if checkpoint {
		l.hasCheckpoint, l.checkpointAt = true, l.length()
	}
	m.entries = append(m.entries, pending{l, entry, l.length(), checkpoint})
	l.pending = append(l.pending, entry)
}

// entry returns the pair [caller, message] at a position of the log, reading K through p.
func (l *log) entry(p *pages, at Position) graph.Value {
	switch {
	case at >= l.stored.Length:
		return l.pending[at-l.stored.Length]
	case at == 0:
		return p.pair(l.stored.Birth)
	case at == l.stored.CheckpointAt:
		return p.pair(l.stored.Checkpoint)
	}
	return p.pair(must(p.store.Entry(l.id, at)))
}

// program is the second half of the birth record.
func (m *machine) program(l *log) graph.Value {
	if l.stored.Program != 0 {
		return m.pair(l.stored.Program)
	}
	_, program := l.entry(&m.pages, 0).Parts()
	return program
}

// view returns the log as it is now, in constant time. The log is never empty: it has a birth record.
func (m *machine) view(l *log) graph.Value {
	m.views = append(m.views, view{l, l.length(), l.hasCheckpoint, l.checkpointAt})
	return m.View(len(m.views)-1, 0)
}

// viewAtStart returns the log of the object that the transaction runs as. Most transactions never
// look at it, so it is looked up, and paid for, each time that it is used: see [pages.resolve].
func (m *machine) viewAtStart() graph.Value {
	unread := m.spare.One()
	unread.id = m.tx.As
	m.views = append(m.views, view{log: unread})
	return m.View(len(m.views)-1, 0)
}

// resolve fills in the view that [machine.viewAtStart] left empty.
func (p *pages) resolve(v view) view {
	if v.length > 0 {
		return v
	}
	p.heap.Charge(gas.ReadObject)
	stored := must(p.store.Object(v.log.id))
	if stored.Length == 0 {
		fail("%w: it runs as %s, and there is no such object", ErrMalformed, v.log.id)
	}
	return view{&log{id: v.log.id, stored: stored}, stored.Length, stored.Checkpoint != 0, stored.CheckpointAt}
}

// fetch opens a lazy value for the running transaction.
func (m *machine) fetch(lazy graph.Value) graph.Value { return m.open(lazy, &m.views) }

// open takes one step along a view, or follows a far reference.
func (p *pages) open(lazy graph.Value, views *[]view) graph.Value {
	number, from, ok := lazy.View()
	if !ok {
		return p.follow(lazy)
	}
	p.heap.Charge(gas.ReadEntry)
	v, rest := p.resolve((*views)[number]), graph.Atom(0)
	if Position(from+1) < v.length {
		rest = p.heap.View(number, from+1)
	}
	return graph.Pair(v.log.entry(p, Position(from)), rest)
}

// Checkpoint implements [builtin.Machine].
func (m *machine) Checkpoint(chain, who graph.Value) (entry graph.Value, position uint64, ok bool) {
	number, from, ok := chain.View()
	if !ok {
		return entry, 0, false
	}
	v := m.views[number]
	if id, ok := identityOf(who); !ok || id != v.log.id {
		return entry, 0, false
	}
	if v = m.resolve(v); !v.hasCheckpoint || uint64(v.checkpointAt) < from {
		return graph.Atom(0), 0, true
	}
	return v.log.entry(&m.pages, v.checkpointAt), uint64(v.checkpointAt) - from, true
}

// Created implements [builtin.Machine]. Another's object costs what no object does.
func (m *machine) Created(v graph.Value) bool {
	id, ok := identityOf(v)
	self, _ := identityOf(m.context(atoms.AtSelf))
	return ok && !id.Reserved() && m.log(id).creator == self
}

package fsm

import (
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// Apply implements [raft.FSM].
func (f *FSM) Apply(entry *raft.Log) any { return f.respond(entry) }

// ApplyBatch implements [raft.BatchingFSM]. Each response is a [Response].
func (f *FSM) ApplyBatch(entries []*raft.Log) []any {
	responses := make([]any, len(entries))
	for i, entry := range entries {
		responses[i] = f.respond(entry)
	}
	return responses
}

func (f *FSM) respond(entry *raft.Log) Response {
	if f.Err() != nil || entry.Index <= f.cursor.Applied.Index {
		return Response{Err: f.Err()}
	}
	e := prepare(entry)
	if entry.Type == raft.LogCommand && f.cursor.Done == 0 {
		e.results = make([]Result, len(e.Commands))
	}
	if err := f.apply(&e); err != nil {
		return Response{Err: err}
	}
	return Response{Results: e.results}
}

// apply applies the next entry, or halts the FSM.
func (f *FSM) apply(e *prepared) error {
	if err := f.applyEntry(e); err != nil {
		f.halt(fmt.Errorf("cannot apply Raft entry %d: %w", e.mark.Index, err))
		return f.Err()
	}
	return nil
}

func (f *FSM) applyEntry(e *prepared) error {
	switch e.log.Type {
	case raft.LogCommand:
		if err := f.applyCommands(e); err != nil {
			return err
		}
	case raft.LogConfiguration:
		f.cursor.Configuration, f.cursor.ConfigurationIndex = e.log.Data, e.mark.Index
	case raft.LogNoop, raft.LogBarrier: // Only Replay sees these, so they must leave no trace.
		f.applied.advance(e.mark.Index)
		return nil
	default:
		return fmt.Errorf("an entry of type %d: %w", e.log.Type, ErrUnsupported)
	}
	f.cursor.Applied, f.cursor.Begun, f.cursor.Done = e.mark, store.Mark{}, 0
	f.state.Advance(f.cursor)
	f.applied.advance(e.mark.Index)
	return nil
}

func (f *FSM) applyCommands(e *prepared) error {
	if e.err != nil {
		return e.err
	}
	if f.cursor.Begun != e.mark && f.cursor.Done > 0 {
		return fmt.Errorf("entry %d was left half applied", f.cursor.Begun.Index)
	}
	f.cursor.Begun = e.mark
	for place := f.cursor.Done; place < len(e.Commands); place++ {
		if place%warmCommands == 0 {
			f.warm(e.Commands[place:])
		}
		result, err := f.applyCommand(e, place)
		if err != nil {
			return err
		}
		if e.results != nil {
			e.results[place] = result
		}
		e.steps[place], f.draft = step{}, draft{} // Either may hold all of a transaction's memory.
		f.room.Reset()
	}
	return nil
}

// warmCommands is how many commands name about as many objects as the store warms at once.
const warmCommands = store.MaxWarm / 3

// warm tells the store which objects the first commands are likely to use.
func (f *FSM) warm(commands []Command) {
	objects := make([]kernel.Identity, 0, store.MaxWarm)
	for _, c := range commands[:min(len(commands), warmCommands)] {
		if t, ok := c.(Transaction); ok && len(objects) < store.MaxWarm {
			objects = kernel.AppendMentions(objects, t.Body)
		}
	}
	f.state.Warm(objects)
}

// applyCommand gives a command the next index, unless it takes none. An error halts the FSM.
func (f *FSM) applyCommand(e *prepared, place int) (Result, error) {
	switch c := e.Commands[place].(type) {
	case Handover:
		f.noteHandover(e.mark.Index)
		return Result{}, nil
	case Delivered:
		return Result{Refusal: f.noteDelivered(c)}, nil
	}
	next := f.state.Index() + 1
	f.draft.change.Header = f.headerOf(e, place, next)
	result, err := f.decide(e, place, &f.draft)
	if err == nil && result.Index != next {
		f.observe(result, nil)
	}
	return result, err
}

// headerOf returns the header of a command at an index, as far as all kinds have it in common.
func (f *FSM) headerOf(e *prepared, place int, index kernel.Index) store.Header {
	return store.Header{
		Index:     index,
		RaftIndex: e.mark.Index,
		Place:     place,
		Kind:      uint8(e.Commands[place].kind()),
		Time:      max(e.Time, f.cursor.Time),
	}
}

// decide fills in a draft and commits it, unless the command is refused or repeated.
func (f *FSM) decide(e *prepared, place int, d *draft) (Result, error) {
	c := e.Commands[place]
	if f.registry.rules == nil && c.kind() != KindGenesis {
		return Result{Refusal: ErrNoGenesis}, nil
	}
	switch c := c.(type) {
	case Genesis:
		return f.applyGenesis(c, d)
	case Transaction:
		return f.applyTransaction(c, e, d)
	case order:
		return f.applyOrder(c, d)
	}
	return Result{}, fmt.Errorf("a command of %v: %w", c.kind(), ErrUnsupported)
}

func (f *FSM) applyTransaction(t Transaction, e *prepared, d *draft) (Result, error) {
	s := &e.steps[d.change.Header.Place]
	if result, admitted, err := f.admit(t, s, d, f.room); !admitted {
		return result, err
	}
	g, err := f.guessFor(e, d)
	if err == nil {
		err = f.execute(s.body, d, g)
	}
	if err != nil {
		return Result{}, err
	}
	result := d.result()
	if f.odds.ran(result.Gas); e.results != nil {
		result.Value = brief(&d.change.Receipt)
	}
	return result, f.commit(d)
}

// admit fills in all of a draft that a transaction needs in order to run, or else returns what
// becomes of it. It changes no state.
func (f *FSM) admit(t Transaction, s *step, d *draft, room *kernel.Room) (_ Result, admitted bool, _ error) {
	h, rules := &d.change.Header, f.registry.rules
	if refusal := s.decode(t, room); refusal != nil {
		return Result{Refusal: refusal}, false, nil
	}
	as, refusal := f.registry.admitTransaction(t)
	if refusal != nil {
		return Result{Refusal: refusal}, false, nil
	}
	// A retry finds its first receipt even if the limits have fallen since.
	h.Submitter, h.Payer, h.RequestID, h.Content = t.By.Name, t.Payer, t.RequestID, s.content
	if earlier, seen, err := f.earlier(h); seen || err != nil {
		return earlier, false, err
	}
	if h.GasLimit, refusal = rules.Limits.Admit(t); refusal != nil {
		return Result{Refusal: refusal}, false, nil
	}
	d.leaf, d.salt = rules.openLeaf(h, as)
	return Result{}, true, nil
}

// earlier looks for an earlier use of a command's request ID.
func (f *FSM) earlier(h *store.Header) (result Result, seen bool, err error) {
	index, err := f.state.Request(h.Submitter, h.RequestID)
	if err != nil || index == 0 {
		return Result{}, false, err
	}
	first, err := f.state.Header(index)
	if err != nil {
		return Result{}, false, err
	}
	if first.Content != h.Content {
		return Result{Refusal: fmt.Errorf("%w: %q belongs to index %d", ErrRequestReused, h.RequestID, index)}, true, nil
	}
	return Result{Index: index, Repeated: true}, true, nil
}

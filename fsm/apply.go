package fsm

import (
	"cmp"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Response is what the future of a proposed [Entry] yields.
type Response struct {
	// Results has one result for each command. It is nil if Err is set, or if
	// some of the entry was applied before this FSM was opened.
	Results []Result
	// Err says why the FSM halted. The entry is in T all the same, so to the
	// submitter its outcome is unknown.
	Err error
}

// A Result is what became of one command. Its receipt is [FSM.Record] of Index:
// a batch can produce more receipts than fit in memory, so they are not held.
type Result struct {
	Index    kernel.Index // 0 if the command was refused, or is a Handover or a Delivered
	Repeated bool         // the request was applied before, at Index
	Gas      kernel.Gas   // used in applying it now
	Refusal  error
}

// Apply implements [raft.FSM].
func (f *FSM) Apply(entry *raft.Log) any { return f.apply(entry) }

// ApplyBatch implements [raft.BatchingFSM]. Each response is a [Response].
func (f *FSM) ApplyBatch(entries []*raft.Log) []any {
	responses := make([]any, len(entries))
	for i, entry := range entries {
		responses[i] = f.apply(entry)
	}
	return responses
}

func (f *FSM) apply(entry *raft.Log) Response {
	if f.Err() != nil || entry.Index <= f.cursor.Applied.Index {
		return Response{Err: f.Err()}
	}
	results, err := f.applyEntry(entry)
	if err != nil {
		f.halt(fmt.Errorf("cannot apply Raft entry %d: %w", entry.Index, err))
		return Response{Err: f.Err()}
	}
	f.applied.advance(entry.Index)
	return Response{Results: results}
}

func (f *FSM) applyEntry(entry *raft.Log) (results []Result, err error) {
	mark := store.MarkOf(entry)
	switch entry.Type {
	case raft.LogCommand:
		if results, err = f.applyCommands(mark, entry.Data); err != nil {
			return nil, err
		}
	case raft.LogConfiguration:
		f.cursor.Configuration, f.cursor.ConfigurationIndex = entry.Data, entry.Index
	case raft.LogNoop, raft.LogBarrier:
		return nil, nil // only Replay sees these, so they must leave no trace
	default:
		return nil, fmt.Errorf("an entry of type %d: %w", entry.Type, ErrUnsupported)
	}
	f.cursor.Applied, f.cursor.Begun, f.cursor.Done = mark, store.Mark{}, 0
	f.state.Advance(f.cursor)
	return results, nil
}

func (f *FSM) applyCommands(mark store.Mark, data []byte) ([]Result, error) {
	entry, err := DecodeEntry(data)
	if err != nil {
		return nil, err
	}
	if f.cursor.Begun != mark && f.cursor.Done > 0 {
		return nil, fmt.Errorf("entry %d was left half applied", f.cursor.Begun.Index)
	}
	f.cursor.Begun = mark
	resumeAt := f.cursor.Done
	results := make([]Result, len(entry.Commands))
	for place := resumeAt; place < len(entry.Commands); place++ {
		switch c := entry.Commands[place].(type) {
		case Handover:
			f.noteHandover(mark.Index)
			continue
		case Delivered:
			results[place].Refusal = f.noteDelivered(c)
			continue
		}
		change := store.Change{Header: store.Header{
			Index:     f.state.Index() + 1,
			RaftIndex: mark.Index,
			Place:     place,
			Kind:      uint8(entry.Commands[place].kind()),
			Time:      max(entry.Time, f.cursor.Time),
		}}
		if results[place], err = f.applyCommand(entry.Commands[place], &change); err != nil {
			return nil, err
		}
		f.report(results[place], &change)
	}
	if resumeAt > 0 {
		return nil, nil
	}
	return results, nil
}

func (f *FSM) report(result Result, change *store.Change) {
	switch {
	case f.observe == nil:
	case result.Index == change.Header.Index && Kind(change.Header.Kind) == KindTransaction:
		f.observe(result, &change.Receipt)
	default:
		f.observe(result, nil)
	}
}

// applyCommand fills in a change and commits it, unless the command is refused
// or repeated. An error halts the FSM.
func (f *FSM) applyCommand(c Command, change *store.Change) (Result, error) {
	if f.registry.rules == nil && c.kind() != KindGenesis {
		return Result{Refusal: ErrNoGenesis}, nil
	}
	switch c := c.(type) {
	case Genesis:
		return f.applyGenesis(c, change)
	case Transaction:
		return f.applyTransaction(c, change)
	case order:
		return f.applyOrder(c, change)
	}
	return Result{}, fmt.Errorf("a command of %v: %w", c.kind(), ErrUnsupported)
}

func (f *FSM) applyTransaction(t Transaction, change *store.Change) (Result, error) {
	h, rules := &change.Header, f.registry.rules
	body, refusal := t.decode()
	if refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	as, refusal := f.registry.admitTransaction(t)
	if refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	// A retry finds its first receipt even if the limits have fallen since.
	h.Submitter, h.Payer, h.RequestID, h.Content = t.By.Name, t.Payer, t.RequestID, proof.Content(t.Gas, body)
	if earlier, seen, err := f.earlier(h); seen || err != nil {
		return earlier, err
	}
	if h.GasLimit, refusal = rules.Limits.Admit(t); refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	leaf, salt := rules.openLeaf(h, as)
	if err := f.execute(body, &leaf, salt, change); err != nil {
		return Result{}, err
	}
	return f.commit(&leaf, salt, change)
}

// decode makes the checks that depend on no state.
func (t Transaction) decode() (kernel.Body, error) {
	if err := cmp.Or(validateRequestID(t.RequestID), t.check()); err != nil {
		return kernel.Body{}, err
	}
	body, err := kernel.DecodeBody(t.Body)
	if err != nil {
		return kernel.Body{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return body, nil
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

func (f *FSM) execute(body kernel.Body, leaf *proof.Leaf, salt proof.Digest, change *store.Change) error {
	receipt, delta, err := f.run(leaf.Transaction(body, salt), nil)
	change.Receipt, change.Pages = receipt, delta.Pages
	return err
}

func (f *FSM) commit(leaf *proof.Leaf, salt proof.Digest, change *store.Change) (Result, error) {
	h := &change.Header
	leaf.Conclude(&change.Receipt, salt)
	change.Leaf = leaf.Hash()
	f.cursor.Done, f.cursor.Time = h.Place+1, h.Time
	return Result{Index: h.Index, Gas: change.Receipt.Gas}, f.state.Append(change, f.cursor)
}

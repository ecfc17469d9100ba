package kernel

import (
	"cmp"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Memory is a kernel that keeps K in memory. It gives the receipts that a cluster would, gas
// included. The zero Memory is empty and ready. It is not safe for concurrent use.
type Memory struct {
	// Gas is the limit of each transaction. Zero means MaxGas.
	Gas Gas
	// Time is the time of each transaction.
	Time Time
	// As is the object that each transaction runs as, if it is not zero.
	As Identity
	// Allocator names new objects. It must not change once there are any.
	Allocator Allocator
	// Tracer, if not nil, watches each transaction.
	Tracer Tracer

	index Index
	logs  map[Identity]*memoryLog
	pages map[PageID][]byte
}

type memoryLog struct {
	Object
	entries []memoryEntry
}

type memoryEntry struct {
	address    Address
	checkpoint bool
}

// Execute runs the transaction [program, input] and, unless it aborts, commits it.
// The only error is [ErrMalformed].
func (k *Memory) Execute(tx sexpr.Value) (Receipt, error) {
	receipt, delta, err := k.execute(tx)
	if err != nil {
		return Receipt{}, err
	}
	k.commit(receipt.Entries, delta)
	return receipt, nil
}

// Query runs a transaction as [Memory.Execute] does, and commits nothing.
func (k *Memory) Query(tx sexpr.Value) (Receipt, error) {
	receipt, _, err := k.execute(tx)
	return receipt, err
}

func (k *Memory) execute(tx sexpr.Value) (Receipt, Delta, error) {
	body, err := DecodeBody(sexpr.Encode(tx))
	if err != nil {
		return Receipt{}, Delta{}, err
	}
	next := Transaction{Body: body, Gas: cmp.Or(k.Gas, MaxGas), Index: k.index + 1, Time: k.Time, As: k.As, Allocator: k.Allocator}
	return Trace(k, next, k.Tracer)
}

func (k *Memory) commit(entries []Entry, delta Delta) {
	if k.index++; k.logs == nil {
		k.logs, k.pages = make(map[Identity]*memoryLog), make(map[PageID][]byte)
	}
	for _, p := range delta.Pages {
		k.pages[p.ID] = p.Bytes
	}
	for _, e := range entries {
		l := k.logs[e.Object]
		if l == nil {
			l = new(memoryLog)
			k.logs[e.Object] = l
		}
		l.Object, l.entries = l.Append(e), append(l.entries, memoryEntry{e.Address, e.Checkpoint})
	}
}

// Log returns an object's entries, oldest first: the operator's view, which no program has.
func (k *Memory) Log(id Identity) ([]Entry, error) {
	var entries []Entry
	if l := k.logs[id]; l != nil {
		for at, e := range l.entries {
			caller, message, err := ReadEntry(k, e.address)
			if err != nil {
				return nil, err
			}
			entries = append(entries, Entry{id, caller, message, Position(at), e.address, 0, e.checkpoint})
		}
		entries[0].Program = l.Program
	}
	return entries, nil
}

// Object implements [Store].
func (k *Memory) Object(id Identity) (Object, error) {
	if l := k.logs[id]; l != nil {
		return l.Object, nil
	}
	return Object{}, nil
}

// Entry implements [Store].
func (k *Memory) Entry(id Identity, at Position) (Address, error) {
	if l := k.logs[id]; l != nil && at < l.Length {
		return l.entries[at].address, nil
	}
	return 0, fmt.Errorf("object %s has no entry %d", id, at)
}

// Page implements [Store].
func (k *Memory) Page(id PageID) ([]byte, error) {
	if p := k.pages[id]; p != nil {
		return p, nil
	}
	return nil, fmt.Errorf("index %d has no page %d", id.Index, id.Number)
}

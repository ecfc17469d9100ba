package fsm

import (
	"context"
	"sync"

	"github.com/sendkernel/sendkernel/kernel"
)

// Wait returns once the entry at a Raft index has been applied. Raft does not
// pass its own no-ops to an FSM, so waiting for one lasts until a later command
// or configuration arrives.
func (f *FSM) Wait(ctx context.Context, raftIndex uint64) error {
	for f.Err() == nil {
		moved := f.applied.below(raftIndex)
		if moved == nil {
			return nil
		}
		select {
		case <-moved:
		case <-f.Done():
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return f.Err()
}

// WaitIndex returns once there is an index.
func (f *FSM) WaitIndex(ctx context.Context, index kernel.Index) error {
	for {
		next := f.applied.next() // before looking, so that no entry is missed
		if f.Index() >= index {
			return f.Err()
		}
		if err := f.Wait(ctx, next); err != nil {
			return err
		}
	}
}

// A watermark is a rising Raft index that goroutines can wait on.
type watermark struct {
	mu    sync.Mutex
	index uint64
	moved chan struct{} // nil while nobody waits
}

func (w *watermark) advance(index uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.index = max(w.index, index)
	if w.moved != nil {
		close(w.moved)
		w.moved = nil
	}
}

func (w *watermark) next() uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.index + 1
}

// below returns nil if the watermark has reached index, and otherwise a channel
// that is closed when it next moves.
func (w *watermark) below(index uint64) <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.index >= index {
		return nil
	}
	if w.moved == nil {
		w.moved = make(chan struct{})
	}
	return w.moved
}

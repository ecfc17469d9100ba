package httpapi

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

// turns lets only so many work at once, and no caller have more than one turn or place in the queue.
type turns struct {
	all *semaphore.Weighted

	mu   sync.Mutex
	busy map[string]chan struct{} // by caller; closed when its turn is over
}

func newTurns(n int64) *turns {
	return &turns{all: semaphore.NewWeighted(n), busy: make(map[string]chan struct{})}
}

func (t *turns) take(ctx context.Context, caller string) (done func(), err error) {
	for over := t.claim(caller); over != nil; over = t.claim(caller) {
		select {
		case <-over:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if err := t.all.Acquire(ctx, 1); err != nil {
		t.yield(caller)
		return nil, err
	}
	return func() { t.all.Release(1); t.yield(caller) }, nil
}

// claim marks a caller as busy, or returns what to wait for if it already is.
func (t *turns) claim(caller string) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	over := t.busy[caller]
	if over == nil {
		t.busy[caller] = make(chan struct{})
	}
	return over
}

func (t *turns) yield(caller string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	close(t.busy[caller])
	delete(t.busy, caller)
}

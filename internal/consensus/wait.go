package consensus

import (
	"context"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	// maxWait bounds the waits of a caller that set no deadline of its own.
	maxWait = time.Minute
	// pollInterval paces the waits for what raft does not announce. None of them
	// is on the path of a request while there is a leader.
	pollInterval = 5 * time.Millisecond
	// retryPause separates two attempts to reach a leader.
	retryPause = 20 * time.Millisecond
)

// within returns a context that ends with either of two, and for its reason.
func within(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	release := context.AfterFunc(other, func() { cancel(context.Cause(other)) })
	return ctx, func() {
		release()
		cancel(nil)
	}
}

// until waits for a condition, and reports whether it came before ctx ended.
func until(ctx context.Context, condition func() bool) bool {
	for !condition() {
		if !wait.Sleep(ctx, pollInterval) {
			return false
		}
	}
	return true
}

// soon is until with a limit of its own.
func soon(ctx context.Context, limit time.Duration, condition func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return until(ctx, condition)
}

// detach runs a wait that cannot be interrupted, and leaves it behind if ctx
// ends first. Raft's futures need it: they have no deadline, and some are never
// resolved if raft shuts down.
func detach(ctx context.Context, block func() error) error {
	done := make(chan error, 1)
	go func() { done <- block() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// slots admits a bounded number of holders.
type slots chan struct{}

func (s slots) acquire(ctx context.Context) error {
	if ctx.Err() == nil {
		select {
		case s <- struct{}{}:
			return nil
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

func (s slots) release() { <-s }

// rounds lets many callers share one run of a function, but only a run that
// starts after they arrive.
type rounds[T any] struct {
	// run must end in bounded time.
	run func() (T, error)

	mu sync.Mutex
	// next gathers the callers for a round that has not started, or is nil.
	next *round[T]
	// busy is set while a goroutine is running rounds.
	busy bool
}

type round[T any] struct {
	done  chan struct{}
	value T
	err   error
}

func (r *rounds[T]) join(ctx context.Context) (T, error) {
	r.mu.Lock()
	if r.next == nil {
		r.next = &round[T]{done: make(chan struct{})}
	}
	mine := r.next
	if !r.busy {
		r.busy = true
		go r.drain()
	}
	r.mu.Unlock()

	select {
	case <-mine.done:
		return mine.value, mine.err
	case <-ctx.Done():
		var none T
		return none, context.Cause(ctx)
	}
}

func (r *rounds[T]) drain() {
	for {
		r.mu.Lock()
		current := r.next
		r.next, r.busy = nil, current != nil
		r.mu.Unlock()
		if current == nil {
			return
		}
		current.value, current.err = r.run()
		close(current.done)
	}
}

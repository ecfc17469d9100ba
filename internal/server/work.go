package server

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxWork is the gas that requests may be worth at once: the time and memory of one more
	// transaction at the maximum, beside the one that the FSM may be running.
	maxWork = kernel.MaxGas
	// At most maxWorkWaiting requests wait for their turn, each for at most workPatience.
	maxWorkWaiting = 1024
	workPatience   = 2 * time.Second
)

var errTooMuchWork = fmt.Errorf("%w: this node is busy with other requests; try again shortly", queue.ErrOverloaded)

// work bounds what a node does for its clients outside the FSM: dry runs, parsing, loading values.
type work struct {
	gas     *semaphore.Weighted
	waiting atomic.Int32
}

func newWork() *work { return &work{gas: semaphore.NewWeighted(int64(maxWork))} }

// do runs f, which is worth about so much gas, when its turn comes.
func (w *work) do(ctx context.Context, gas kernel.Gas, f func() error) error {
	weight := int64(min(gas, maxWork))
	if !w.gas.TryAcquire(weight) && !w.wait(ctx, weight) {
		return errTooMuchWork
	}
	defer w.gas.Release(weight)
	return f()
}

func (w *work) wait(ctx context.Context, weight int64) bool {
	defer w.waiting.Add(-1)
	if w.waiting.Add(1) > maxWorkWaiting {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, workPatience)
	defer cancel()
	return w.gas.Acquire(ctx, weight) == nil
}

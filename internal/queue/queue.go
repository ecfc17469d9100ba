// Package queue stands between a leader's callers and its log. It packs the commands that are
// waiting into as few Raft entries as it can, and refuses what would wait too long.
//
// A command in the log can no longer be refused, and every replica must run it for ever. So only a
// few entries are in the log unapplied, and the rest wait here, where overload can still shed them.
package queue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// MaxWaiting and MaxWaitingBytes bound the queue's memory. Its gas is bounded in pace.go.
	MaxWaiting      = 16_384
	MaxWaitingBytes = 32 << 20

	// An entry holds up to entryCommands commands and entryBytes of their bodies, so that it can
	// be written and replicated between two heartbeats.
	entryCommands = 1024
	entryBytes    = 1 << 20

	// entriesInFlight lets the leader write one entry while followers write the one before and
	// the FSM applies a third. More would only make entries smaller.
	entriesInFlight = 3
)

var (
	// ErrOverloaded refuses a command for which there is no room.
	ErrOverloaded = errors.New("overloaded")
	// ErrSkipped refuses a command because one before it in its request may yet run.
	ErrSkipped = errors.New("an earlier transaction of the batch did not go through")
	// ErrUnknown marks the failure of a command that may be in the log. Any other failure is certain.
	ErrUnknown = errors.New("outcome unknown")
)

// An Item is a command and what it may cost.
type Item struct {
	Command fsm.Command
	Gas     kernel.Gas // its limit
	Bytes   int
}

// An Outcome is what became of an item: the FSM's result, or else why there is none.
type Outcome struct {
	fsm.Result
	Err error
}

// Propose puts commands in the log as one entry and returns their results. It must not wait for
// ever, and must wrap [ErrUnknown] in any error after which the entry may still be applied.
type Propose func([]fsm.Command) ([]fsm.Result, error)

// A Queue is safe for concurrent use. It has goroutines only while it has work.
type Queue struct {
	propose Propose

	mu       sync.Mutex
	waiting  []*request // oldest first; none has an item in flight
	load     Load       // of every item admitted and not yet proposed
	inFlight Load
	entries  int // in flight
	pace     pace
}

// A Load is an amount of work.
type Load struct {
	Commands int
	Bytes    int
	Gas      kernel.Gas
}

func (l *Load) add(i Item) { l.Commands, l.Bytes, l.Gas = l.Commands+1, l.Bytes+i.Bytes, l.Gas+i.Gas }
func (l *Load) remove(i Item) {
	l.Commands, l.Bytes, l.Gas = l.Commands-1, l.Bytes-i.Bytes, l.Gas-i.Gas
}

// A request is one caller's items. Those before next are in flight or have their outcomes, those
// from next to end wait, and the rest were refused. It is in at most one entry at a time: a later
// entry could be applied although an earlier one was lost.
type request struct {
	items     []Item
	outcomes  []Outcome
	next, end int
	done      chan struct{}
}

// New returns an empty queue.
func New(propose Propose) *Queue { return &Queue{propose: propose} }

// Waiting returns the load that is admitted and not yet proposed.
func (q *Queue) Waiting() Load {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.load
}

// Submit runs items in order and returns an outcome for each. None overtakes an earlier one that
// has failed. If ctx ends first, Submit withdraws what still waits, and all outcomes are unknown.
func (q *Queue) Submit(ctx context.Context, items []Item) []Outcome {
	r := &request{items: items, outcomes: make([]Outcome, len(items)), done: make(chan struct{})}
	q.admit(r)
	select {
	case <-r.done:
		return r.outcomes
	case <-ctx.Done():
	}
	err := fmt.Errorf("%w: %w", ErrUnknown, context.Cause(ctx))
	q.mu.Lock()
	defer q.mu.Unlock()
	q.refuseFrom(r, r.next, err)
	q.dropFinished()
	return slices.Repeat([]Outcome{{Err: err}}, len(items))
}

func (q *Queue) admit(r *request) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.pace.wake(time.Now())
	for ; r.end < len(r.items); r.end++ {
		if err := q.room(r.items[r.end]); err != nil {
			fail(r.outcomes[r.end:], err)
			break
		}
		q.load.add(r.items[r.end])
	}
	if r.end == 0 {
		close(r.done)
		return
	}
	q.waiting = append(q.waiting, r)
	q.dispatch()
}

func (q *Queue) room(i Item) error {
	switch {
	case q.load.Commands >= MaxWaiting:
		return fmt.Errorf("%w: %d transactions are waiting; try again shortly", ErrOverloaded, q.load.Commands)
	case q.load.Bytes+i.Bytes > MaxWaitingBytes:
		return fmt.Errorf("%w: %d MiB of transactions are waiting; try again shortly", ErrOverloaded, q.load.Bytes>>20)
	case q.load.Gas+i.Gas > q.pace.mayWait():
		return errTooMuchGas
	}
	return nil
}

var errTooMuchGas = fmt.Errorf("%w: the waiting transactions may use seconds' worth of gas; "+
	"try again shortly, or state a lower limit", ErrOverloaded)

// refuseFrom fails a request's waiting items from position on.
func (q *Queue) refuseFrom(r *request, position int, err error) {
	for _, item := range r.items[position:r.end] {
		q.load.remove(item)
	}
	fail(r.outcomes[position:r.end], err)
	r.end = position
}

func fail(outcomes []Outcome, err error) {
	for i := range outcomes {
		outcomes[i].Err = err
	}
}

// shed refuses the newest items until the rest are worth waiting for.
func (q *Queue) shed() {
	if q.load.Gas <= q.pace.mayWait() {
		return
	}
	for _, r := range slices.Backward(q.waiting) {
		for r.end > r.next && q.load.Gas > q.pace.mayWait() {
			q.refuseFrom(r, r.end-1, errTooMuchGas)
		}
	}
	q.dropFinished()
}

func (q *Queue) dropFinished() {
	q.waiting = slices.DeleteFunc(q.waiting, func(r *request) bool {
		if r.next == r.end {
			close(r.done)
		}
		return r.next == r.end
	})
}

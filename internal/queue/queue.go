// Package queue stands between a leader's callers and its log. It packs the commands that are
// waiting into as few Raft entries as it can, and refuses what would wait too long.
//
// A command in the log can no longer be refused, and every replica must run it for ever. So only a
// few entries are in the log unapplied, and the rest wait here, where overload can still shed them.
// Each submitter waits in a lane of its own, and the lanes take turns.
package queue

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/quota"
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
	// Meter, if not nil, is charged the limit as the item enters the log, and is given back what the
	// item did not use. So the log never holds more of a principal's gas than it had saved.
	Meter *quota.Meter
	// Credit lets the item go whenever its meter has no debt, and so ahead of those that must save up.
	Credit bool
}

func (i Item) cost() quota.Cost { return quota.Cost{Count: 1, Gas: i.Gas, Bytes: i.Bytes} }

func (i Item) room() *quota.ExceededError {
	if i.Credit {
		return i.Meter.Room(quota.Cost{})
	}
	return i.Meter.Room(i.cost())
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
	since   func(time.Time) time.Duration // [time.Since], but for tests

	mu       sync.Mutex
	lanes    map[string]*lane // by submitter
	waiting  map[*lane]bool   // those that have requests
	clock    kernel.Gas       // the most that a lane had used when its turn came
	load     Load             // of every item admitted and not yet proposed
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
	lane      *lane
	place     *list.Element // in the lane, while next < end
	entry     *entry        // that has some of its items in flight, or nil
}

// New returns an empty queue.
func New(propose Propose) *Queue {
	return &Queue{propose: propose, since: time.Since, lanes: make(map[string]*lane), waiting: make(map[*lane]bool)}
}

// Waiting returns the load that is admitted and not yet proposed.
func (q *Queue) Waiting() Load {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.load
}

// Submit runs items in order, in a submitter's lane, and returns an outcome for each. None overtakes
// an earlier one that has failed. If ctx ends first, Submit withdraws what still waits, and all
// outcomes are unknown.
func (q *Queue) Submit(ctx context.Context, submitter string, items []Item) []Outcome {
	if len(items) == 0 {
		return nil
	}
	r := &request{items: items, outcomes: make([]Outcome, len(items)), end: len(items), done: make(chan struct{})}
	q.admit(submitter, r)
	select {
	case <-r.done:
		return r.outcomes
	case <-ctx.Done():
	}
	err := fmt.Errorf("%w: %w", ErrUnknown, context.Cause(ctx))
	q.mu.Lock()
	defer q.mu.Unlock()
	q.refuseFrom(r, r.next, err)
	return slices.Repeat([]Outcome{{Err: err}}, len(items))
}

func (q *Queue) admit(submitter string, r *request) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.pace.wake(time.Now())
	q.enter(submitter, r)
	q.shed()
	q.dispatch()
}

// These give no amounts, which would tell one principal of the others.
var (
	errTooMany      = fmt.Errorf("%w: too many transactions are waiting; try again shortly", ErrOverloaded)
	errTooManyBytes = fmt.Errorf("%w: too many bytes of transactions are waiting; try again shortly", ErrOverloaded)
	errTooMuchGas   = fmt.Errorf("%w: the waiting transactions may use seconds' worth of gas; "+
		"try again shortly, or state a lower limit", ErrOverloaded)
)

// refuseFrom fails a request's waiting items from position on, if there are any.
func (q *Queue) refuseFrom(r *request, position int, err error) {
	refused := r.items[position:r.end]
	if len(refused) == 0 {
		return
	}
	for i := range refused {
		r.outcomes[position+i].Err = err
	}
	r.end = position
	q.leave(r, refused)
	r.finish()
}

// finish wakes the caller if no item waits or is in flight.
func (r *request) finish() {
	if r.next == r.end && r.entry == nil {
		close(r.done)
	}
}

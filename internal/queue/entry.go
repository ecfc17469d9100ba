package queue

import (
	"container/heap"
	"maps"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// An entry is the items that go into the log together.
type entry struct {
	Load
	commands []fsm.Command
	seats    []seat     // one for each command
	requests []*request // those of the seats, once each
}

// A seat is an item, by its position in its request.
type seat struct {
	*request
	position int
}

// dispatch proposes as much as may be in flight. The caller holds the lock.
func (q *Queue) dispatch() {
	for q.entries < entriesInFlight && len(q.waiting) > 0 {
		e := q.pack()
		if e.Commands == 0 {
			return
		}
		q.entries++
		go func() {
			began := time.Now()
			results, err := q.propose(e.commands)
			q.settle(e, results, err, q.since(began))
		}()
	}
}

// pack moves waiting items into an entry, lane by lane in turn, until one does not fit. Smaller ones
// do not pass that one, or it might never go.
func (q *Queue) pack() *entry {
	e, lanes := new(entry), turns(slices.Collect(maps.Keys(q.waiting)))
	for heap.Init(&lanes); len(lanes) > 0; {
		r := lanes[0].ready(e)
		if r == nil {
			heap.Pop(&lanes)
			continue
		}
		switch exceeded := r.items[r.next].room(); {
		case exceeded != nil && exceeded.Refundable:
			heap.Pop(&lanes) // until an entry is settled
		case exceeded != nil:
			q.refuseFrom(r, r.next, exceeded)
		case q.fits(e, r.items[r.next]):
			q.board(e, r)
			heap.Fix(&lanes, 0)
		default:
			return e
		}
	}
	return e
}

func (q *Queue) fits(e *entry, i Item) bool {
	return q.inFlight.Commands == 0 ||
		q.inFlight.Gas+i.Gas <= q.pace.mayFly() &&
			(e.Commands == 0 || e.Commands < entryCommands && e.Bytes+i.Bytes <= entryBytes)
}

// board moves a request's next item into an entry, and charges all that it may use.
func (q *Queue) board(e *entry, r *request) {
	item := r.items[r.next]
	if r.entry == nil {
		r.entry, e.requests = e, append(e.requests, r)
	}
	e.commands, e.seats = append(e.commands, item.Command), append(e.seats, seat{r, r.next})
	e.add(item)
	q.inFlight.add(item)
	item.Meter.Take(item.cost())
	r.lane.ahead += overhead + item.Gas
	q.clock = max(q.clock, r.lane.used)
	r.next++
	q.leave(r, r.items[r.next-1:r.next])
}

// settle hands out an entry's results, and lets its requests go on.
func (q *Queue) settle(e *entry, results []fsm.Result, err error, took time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err == nil {
		q.pace.learn(time.Now(), e.Gas, min(gasUsed(results), worthOf(took)), q.inFlight.Gas)
	}
	for i, s := range e.seats {
		outcome := Outcome{Err: err}
		if err == nil {
			outcome.Result = results[i]
		}
		q.alight(s, outcome)
	}
	for _, r := range e.requests {
		if err != nil {
			q.refuseFrom(r, r.next, ErrSkipped)
		}
		r.entry = nil
		r.finish()
	}
	q.entries--
	q.shed()
	q.dispatch()
}

// alight gives an item its outcome, and refunds what it did not use. A body is decoded and hashed
// even if it is a repeat, or its limit cannot pay for that.
func (q *Queue) alight(s seat, outcome Outcome) {
	item := s.items[s.position]
	used := max(outcome.Gas, kernel.InputGas(item.Bytes))
	s.outcomes[s.position] = outcome
	q.inFlight.remove(item)
	item.Meter.Settle(item.Gas, used)
	s.lane.ahead -= overhead + item.Gas
	s.lane.used += overhead + used
}

func gasUsed(results []fsm.Result) (used kernel.Gas) {
	for _, r := range results {
		used += r.Gas
	}
	return used
}

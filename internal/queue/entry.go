package queue

import (
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// An entry is the items that go into the log together: a run from each of several requests.
type entry struct {
	Load
	commands []fsm.Command
	runs     []run
}

// A run is a request's items from start up to its next.
type run struct {
	*request
	start int
}

// dispatch proposes as much as may be in flight. The caller holds the lock.
func (q *Queue) dispatch() {
	for q.entries < entriesInFlight {
		e := q.pack()
		if e.Commands == 0 {
			return
		}
		q.entries++
		go func() {
			results, err := q.propose(e.commands)
			q.settle(e, results, err)
		}()
	}
}

// pack moves the oldest waiting items into an entry, as many as fit.
func (q *Queue) pack() entry {
	var e entry
	for _, r := range q.waiting {
		start := r.next
		for ; r.next < r.end && q.fits(e, r.items[r.next]); r.next++ {
			item := r.items[r.next]
			q.load.remove(item)
			q.inFlight.add(item)
			e.add(item)
			e.commands = append(e.commands, item.Command)
		}
		if r.next > start {
			e.runs = append(e.runs, run{r, start})
		}
		if r.next < r.end {
			break
		}
	}
	q.waiting = slices.Delete(q.waiting, 0, len(e.runs))
	return e
}

func (q *Queue) fits(e entry, i Item) bool {
	return q.inFlight.Commands == 0 ||
		q.inFlight.Gas+i.Gas <= q.pace.mayFly() &&
			(e.Commands == 0 || e.Commands < entryCommands && e.Bytes+i.Bytes <= entryBytes)
}

// settle hands out an entry's results, and puts requests that have more to run back at the front.
func (q *Queue) settle(e entry, results []fsm.Result, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err == nil {
		q.pace.learn(time.Now(), e.Gas, gasUsed(results), q.inFlight.Gas)
	}
	for _, r := range e.runs {
		for i := r.start; i < r.next; i++ {
			q.inFlight.remove(r.items[i])
			if r.outcomes[i].Err = err; err == nil {
				r.outcomes[i].Result, results = results[0], results[1:]
			}
		}
		if err != nil {
			q.refuseFrom(r.request, r.next, ErrSkipped)
		}
		if r.next == r.end {
			close(r.done)
		} else {
			q.waiting = slices.Insert(q.waiting, 0, r.request)
		}
	}
	q.entries--
	q.shed()
	q.dispatch()
}

func gasUsed(results []fsm.Result) (used kernel.Gas) {
	for _, r := range results {
		used += r.Gas
	}
	return used
}

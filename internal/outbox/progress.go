package outbox

import (
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
)

// Counts are what became of a route's events since this node began to lead.
type Counts struct {
	Delivered uint64
	Aborted   uint64 // delivered to an object, which aborted
	Unheard   uint64 // aborted, and so did the call that told the sender
}

// A Problem is the last thing that went wrong on a route.
type Problem struct {
	Cause   Cause
	Message string // printable, and free of secrets
	At      time.Time
}

// A standing is how one route is doing.
type standing struct {
	Done    fsm.Place // the last event that was dealt with
	Ignored uint64    // events of senders that the route does not list, ever
	Counts
	Problem Problem
	Failing bool // the last attempt failed
}

// catchUp takes over from T, if that is further on: after a skip, or another leader's work.
func (s *standing) catchUp(route fsm.Route) {
	if route.Cursor.Compare(s.Done) > 0 {
		s.Done, s.Ignored = route.Cursor, max(s.Ignored, route.Ignored)
	}
}

// progress is a standing that its courier changes while others read it.
type progress struct {
	mu sync.Mutex
	standing
	recorded fsm.Place // T's cursor is here at least
}

func (p *progress) update(change func(*standing)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.standing)
}

// of returns the standing, given the route as T has it.
func (p *progress) of(route fsm.Route) standing {
	p.recordedThrough(route.Cursor)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.catchUp(route)
	return p.standing
}

// unrecorded returns the note that would bring T up to date, if it is not.
func (p *progress) unrecorded(route string) (fsm.Delivered, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return fsm.Delivered{Route: route, Through: p.Done, Ignored: p.Ignored}, p.Done.Compare(p.recorded) > 0
}

func (p *progress) recordedThrough(place fsm.Place) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if place.Compare(p.recorded) > 0 {
		p.recorded = place
	}
}

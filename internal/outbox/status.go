package outbox

import (
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
)

// Counting what waits reads a key for each transaction, so it stops somewhere. Any program can make up
// names that have no route, so those get less.
const (
	maxCounted         = 100_000
	maxCountedUnrouted = 1000
	maxUnrouted        = 100 // names
)

// A Status is how a route is doing. Only the leader knows more than T says.
type Status struct {
	Route fsm.Route
	// Missing is set if there are only externals. Then Route has no more than a name and a cursor.
	Missing bool
	standing

	Waiting int
	More    bool          // counting stopped at Waiting
	Next    fsm.Place     // the first that waits
	Lag     time.Duration // since its transaction
}

// Statuses returns the status of every route, and then of the names that externals wait under although
// they have no route.
func (o *Outbox) Statuses(machine *fsm.FSM) ([]Status, error) {
	var names []string
	for _, route := range machine.Routes() {
		names = append(names, route.Name)
	}
	routes := len(names)
	used, err := machine.ExternalRoutes(routes + maxUnrouted)
	if err != nil {
		return nil, err
	}
	for _, name := range used {
		if _, routed := slices.BinarySearch(names[:routes], name); !routed {
			names = append(names, name)
		}
	}
	var statuses []Status
	for _, name := range names {
		s, err := o.Status(machine, name)
		if err != nil {
			return nil, err
		}
		if !s.Missing || s.Waiting > 0 {
			statuses = append(statuses, s)
		}
	}
	return statuses, nil
}

// Status returns the status of one name.
func (o *Outbox) Status(machine *fsm.FSM, name string) (s Status, err error) {
	route, exists := machine.Route(name)
	route.Name = name
	s = Status{Route: route, Missing: !exists}
	if r := o.reign.Load(); r != nil && route.Added != 0 {
		s.standing = r.progressOf(name).of(route)
	}
	s.catchUp(route)

	most := maxCounted
	if s.Missing {
		most = maxCountedUnrouted
	}
	if s.Waiting, err = machine.Backlog(name, s.Done, most); err != nil || s.Waiting == 0 {
		return s, err
	}
	next, err := machine.Externals(name, s.Done, 1)
	if len(next) > 0 {
		s.More, s.Next = s.Waiting >= most, next[0].Place
		s.Lag = max(0, time.Since(time.UnixMilli(int64(next[0].Time))))
	}
	return s, err
}

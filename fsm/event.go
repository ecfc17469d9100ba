package fsm

import (
	"fmt"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// An Event is an external that was sent on a route.
type Event struct {
	Place
	kernel.External
	Time  kernel.Time
	Payer string // of its transaction; see [Record]
	// ID is made of the place and of the hash of its leaf, which is salted with the cluster's secret.
	// So it is the same on every replica and after a restore, and an event that a restored cluster
	// or any other has at that place, with another time or content, has another.
	ID string
}

// eventIDBytes of a leaf's hash go into an ID.
const eventIDBytes = 12

// Externals returns the externals on a route that follow a place, in order and whoever sent them.
// The route need not exist. It returns all those of a transaction or none, and stops at the first
// transaction that brings it to limit, or to about a transaction's worth of memory. So only an
// empty answer means that there are no more.
//
// An address that is a text of up to 64 printable ASCII characters names that route, and any other
// atom below 2^64 its decimal, so [7, 9] is on the route "9". All others are on "".
func (f *FSM) Externals(route string, after Place, limit int) (events []Event, err error) {
	sendings, err := f.state.Sendings(route, after.Index, limit+1) // The first may have none left.
	var gas kernel.Gas
	for _, s := range sendings {
		if err != nil || len(events) >= limit || len(events) > 0 && gas >= kernel.MaxGas {
			break
		}
		var used kernel.Gas
		events, used, err = f.appendEvents(events, route, s.Index, after)
		gas += used
	}
	return events, err
}

func (f *FSM) appendEvents(events []Event, route string, index kernel.Index, after Place) ([]Event, kernel.Gas, error) {
	h, receipt, leaf, err := f.state.Outputs(index)
	if err != nil {
		return nil, 0, err
	}
	for ordinal, external := range receipt.Externals {
		if place := (Place{Index: index, Ordinal: ordinal}); place.Compare(after) > 0 && store.RouteOf(external) == route {
			id := fmt.Sprintf("evt_%016x_%04x_%x", index, ordinal, leaf[:eventIDBytes])
			events = append(events, Event{place, external, h.Time, payerOf(&h), id})
		}
	}
	return events, receipt.Gas, nil
}

// Backlog counts the externals on a route that follow a place, up to a most. It reads one receipt.
func (f *FSM) Backlog(route string, after Place, most int) (n int, err error) {
	sendings, err := f.state.Sendings(route, after.Index, most+1)
	for _, s := range sendings {
		if s.Index == after.Index && err == nil {
			var rest []Event
			rest, _, err = f.appendEvents(nil, route, s.Index, after)
			s.Count = len(rest)
		}
		n += s.Count
	}
	return min(n, most), err
}

// ExternalRoutes returns up to limit of the names that externals were ever sent to, sorted.
func (f *FSM) ExternalRoutes(limit int) ([]string, error) { return f.state.RouteNames(limit) }

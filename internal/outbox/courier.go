package outbox

import (
	"context"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// window is how many events are read, and submitted to a cluster, at once. It is small beside what a
// leader lets wait, so that a backlog does not crowd out the cluster's clients.
const window = 128

// A destination is where a route leads.
type destination interface {
	// deliver sends the first of the events, and as many after it as suits it, in order. It returns a
	// result for each of those that need never be sent again, and the reason if one of the rest failed.
	deliver(ctx context.Context, events []fsm.Event) ([]result, error)
	close()
}

// A result is how a delivery ended.
type result struct {
	aborted bool  // the receiver's transaction did
	unheard error // why the sender could not be told so
}

// A courier delivers the events of one version of one route.
type courier struct {
	reign    *reign
	route    fsm.Route
	progress *progress
	log      hclog.Logger
	stop     func() // returns once it has

	to      destination // nil until it could be opened
	backoff backoff
	// searched is a place after the route's last event, as of the last search that found none. Every
	// commit wakes an idle courier, which from there needs only what the store has in memory.
	searched fsm.Place
}

func (r *reign) startCourier(ctx context.Context, route fsm.Route) *courier {
	ctx, cancel := context.WithCancel(ctx)
	stopped := make(chan struct{})
	c := &courier{reign: r, route: route, progress: r.progressOf(route.Name), log: r.log.With("route", route.Name)}
	c.stop = func() { cancel(); <-stopped }
	c.progress.update(func(s *standing) { s.Failing = false })
	go func() {
		defer close(stopped)
		c.run(ctx)
	}()
	return c
}

// current reports whether the route is still as it was when the courier began.
func (c *courier) current() bool {
	now, ok := c.reign.machine.Route(c.route.Name)
	return ok && now.Changed == c.route.Changed
}

func (c *courier) run(ctx context.Context) {
	for ctx.Err() == nil && c.current() {
		if err := c.step(ctx); err != nil && ctx.Err() == nil {
			f := failureOf(err)
			c.failed(f)
			wait.Sleep(ctx, c.backoff.after(f))
		}
	}
	if c.to != nil {
		c.to.close()
	}
}

// step deals with a window of events, or waits until there may be some.
func (c *courier) step(ctx context.Context) (err error) {
	if c.to == nil {
		if c.to, err = c.open(ctx); err != nil {
			return err
		}
		c.progress.update(func(s *standing) { s.Failing = false })
	}
	machine := c.reign.machine
	last, after := machine.Index(), c.progress.of(c.route).Done
	if c.searched.Compare(after) > 0 {
		after = c.searched
	}
	events, err := machine.Externals(c.route.Name, after, window)
	if err != nil {
		return err
	}
	if len(events) == 0 {
		c.searched = fsm.Place{Index: last + 1, Ordinal: -1}
		return machine.WaitIndex(ctx, last+1)
	}
	// A pause comes before every later event in T, so whoever has read one sees the pause.
	for len(events) > 0 && err == nil && c.current() {
		var done int
		done, err = c.deliver(ctx, events[:min(len(events), window)])
		events = events[done:]
	}
	return err
}

// deliver deals with some leading events, and says how many.
func (c *courier) deliver(ctx context.Context, events []fsm.Event) (int, error) {
	unlisted := slices.IndexFunc(events, func(e fsm.Event) bool { return !c.route.Allows(e.Sender) })
	if unlisted == 0 {
		c.log.Debug("ignoring an event of a sender that the route does not list", "index", events[0].Index, "sender", events[0].Sender.String())
		c.progress.update(func(s *standing) { s.Done, s.Ignored = events[0].Place, s.Ignored+1 })
		return 1, nil
	}
	if unlisted > 0 {
		events = events[:unlisted]
	}
	results, err := c.to.deliver(ctx, events)
	for i, r := range results {
		c.delivered(events[i], r)
	}
	return len(results), err
}

func (c *courier) delivered(e fsm.Event, r result) {
	c.backoff = backoff{}
	var unheard Problem
	if r.unheard != nil {
		unheard = (&failure{error: r.unheard, cause: Unheard}).problem()
		c.log.Warn("a sender was not told of an abort", "cause", unheard.Message)
	}
	c.progress.update(func(s *standing) {
		if s.Failing && s.Problem.Cause != OverQuota {
			c.log.Info("the route delivers again")
		}
		s.Done, s.Delivered, s.Failing = e.Place, s.Delivered+1, false
		if r.aborted {
			s.Aborted++
		}
		if r.unheard != nil {
			s.Unheard, s.Problem = s.Unheard+1, unheard
		}
	})
}

func (c *courier) failed(f *failure) {
	c.progress.update(func(s *standing) {
		problem := f.problem()
		if f.cause != OverQuota && (!s.Failing || s.Problem.Cause != f.cause) {
			c.log.Warn("cannot deliver; trying again until it works or is skipped", "cause", problem.Message)
		}
		s.Problem, s.Failing = problem, true
	})
}

// open prepares the route's destination. It sends nothing.
func (c *courier) open(ctx context.Context) (destination, error) {
	r, route := c.reign, c.route
	s, err := r.secrets.current(ctx, route)
	if err != nil {
		return nil, err
	}
	if route.Kind == fsm.RouteWebhook {
		return newWebhook(route, s, r.secrets.former(ctx, route)), nil
	}
	genesis, err := r.machine.Genesis()
	if err != nil {
		return nil, err
	}
	here := home{node: r.node, route: route, held: c.failed}
	relay := &relay{route: route, genesis: genesis, state: r.machine, here: here, there: here}
	if route.Kind == fsm.RouteRelay {
		if relay.there, err = dialCluster(route, s); err != nil {
			return nil, err
		}
	}
	return relay, nil
}

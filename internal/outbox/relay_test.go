package outbox

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func identity(n uint64) kernel.Identity {
	id, _ := kernel.IdentityOf(sexpr.Atom(n))
	return id
}

// A fickleCluster remembers request IDs as a real one does. While it has faults, it loses requests and
// answers, and changes its mind about what is too large, even of what it has run.
type fickleCluster struct {
	t      *rapid.T
	faults *bool
	aborts func(id string) bool

	bodies    map[string]sexpr.Value
	committed []string
}

func (*fickleCluster) close() {}

func (c *fickleCluster) fault(what string) bool {
	return *c.faults && rapid.IntRange(0, 5).Draw(c.t, what) == 5
}

func (c *fickleCluster) submit(_ context.Context, requests []request) (outcomes []outcome) {
	for _, r := range requests {
		if c.fault("lose the request") {
			return append(outcomes, outcome{err: errors.New("unavailable")})
		}
		outcomes = append(outcomes, c.run(r))
	}
	if c.fault("lose the answer") {
		return []outcome{{err: errors.New("unknown")}}
	}
	return outcomes
}

func (c *fickleCluster) run(r request) outcome {
	withdraws := r.body.Equal(withdrawal)
	first, seen := c.bodies[r.id]
	switch {
	case !withdraws && c.fault("too large"):
		return outcome{err: errUnfit}
	case seen && !first.Equal(r.body):
		return outcome{err: errReused}
	}
	if c.bodies[r.id] = r.body; withdraws || c.aborts(r.id) {
		return outcome{aborted: "veto"}
	}
	if !seen {
		c.committed = append(c.committed, r.id)
	}
	return outcome{}
}

type fakeState struct{ revoked bool }

func (s *fakeState) Principal(string) (fsm.Principal, bool) {
	return fsm.Principal{Revoked: s.revoked}, true
}
func (*fakeState) Record(kernel.Index) (fsm.Record, error) { return fsm.Record{}, nil }
func (*fakeState) Limits() (fsm.Limits, error)             { return fsm.DefaultLimits(), nil }

func TestEachEventIsEitherReceivedOrRefusedAndOnlyOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var events []fsm.Event
		unwanted := map[string]bool{}
		for i, aborts := range rapid.SliceOfN(rapid.Bool(), 1, 8).Draw(t, "aborts") {
			events = append(events, fsm.Event{ID: fmt.Sprint(i), External: kernel.External{Sender: identity(14)}})
			unwanted[events[i].ID] = aborts
		}
		faults, state := true, new(fakeState)
		here := &fickleCluster{t: t, faults: &faults, aborts: func(string) bool { return false }, bodies: map[string]sexpr.Value{}}
		there := &fickleCluster{t: t, faults: &faults, aborts: func(id string) bool { return unwanted[id] }, bodies: map[string]sexpr.Value{}}
		r := &relay{route: fsm.Route{RouteSpec: fsm.RouteSpec{Object: identity(15)}}, state: state, here: here, there: there}

		done := 0
		for range rapid.IntRange(0, 10).Draw(t, "attempts") {
			// A leader begins anywhere up to where the last one got, and a deposed one knows of no revocation.
			from := rapid.IntRange(0, min(done, len(events)-1)).Draw(t, "cursor")
			state.revoked = there.fault("revoked")
			results, _ := r.deliver(context.Background(), events[from:])
			done = max(done, from+len(results))
		}
		if faults = false; done < len(events) {
			if results, err := r.deliver(context.Background(), events[done:]); done+len(results) < len(events) {
				t.Fatalf("stuck with no faults: %v", err)
			}
		}
		for _, e := range events {
			received, refused := slices.Contains(there.committed, e.ID), slices.Contains(here.committed, e.ID+noticeSuffix)
			if refused && !slices.ContainsFunc(argumentsOf(here.bodies[e.ID+noticeSuffix]), e.Message.Equal) {
				t.Fatalf("the sender of event %s did not get its value back", e.ID)
			}
			if received == refused {
				t.Fatalf("event %s: received is %v, and so is refused", e.ID, received)
			}
		}
	})
}

func argumentsOf(call sexpr.Value) []sexpr.Value {
	steps, _ := value.StepsOf(call)
	return steps[0].Message().Args
}

// If these change, a node that is upgraded takes its predecessor's deliveries for other requests.
func TestTheTransactionsOfARelayAreFixed(t *testing.T) {
	r := &relay{route: fsm.Route{Name: "r"}, genesis: fsm.Genesis{Cluster: "c", Shard: 2}}
	e := fsm.Event{ID: "i", Place: fsm.Place{Index: 9}, External: kernel.External{Sender: identity(14), Message: sexpr.Atom(77)}}
	for _, c := range []struct {
		body sexpr.Value
		want string
	}{
		{withdrawal, "[[4, 0], 0]"},
		{r.receiveCall(identity(15), e), "[[[[3, 104257218960520805], [[77, [[6, [[[3, 92516], [3, 361]], " +
			"[[[3, 100042868436264306], [3, 355]], [[[3, 1595184083556], 2], [[[3, 1591007868005], [3, 370]], " +
			"[[[3, 1552335267192], 9], [[[3, 408354457675122], 14], 0]]]]]]], 0]], 0]], [15, [2, 0]]], 0]"},
	} {
		if got := c.body.String(); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestOnlyAnObjectCanBeAReceiver(t *testing.T) {
	program := value.Chain(sexpr.Atom(3), sexpr.Atom(1))
	for _, to := range []sexpr.Value{sexpr.Atom(0), sexpr.Atom(1), sexpr.Atom(13), value.Int(-14), value.String("14"), value.Code(program), program} {
		e := fsm.Event{External: kernel.External{Message: value.Dict(field("to", to))}}
		if p := new(relay).plan(e); !p.first().body.Equal(withdrawal) {
			t.Errorf("a value for %s becomes %s", to, p.first().body)
		}
	}
}

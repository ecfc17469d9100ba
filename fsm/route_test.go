package fsm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	webhook = RouteSpec{Kind: RouteWebhook, Target: "http://127.0.0.1:1", AnySender: true}
	local   = RouteSpec{Kind: RouteLocal, AnySender: true}
)

func TestExternalsAreFoundByRouteFromAnyPlace(t *testing.T) {
	t.Parallel()
	r, random := started(t), rand.New(rand.NewPCG(1, 1))
	want := map[string][]Place{}
	for i := range 40 {
		var code string
		for ordinal := range random.IntN(4) {
			route := 8 + random.IntN(3)
			code += fmt.Sprintf("! 0 ! [7 %d] * ", route)
			want[fmt.Sprint(route)] = append(want[fmt.Sprint(route)], place(int(r.Index())+1, ordinal))
		}
		r.accept(transaction(fmt.Sprint(i), value("[[0 %s 0] 0]", code)))
		r.accept(transaction(fmt.Sprint("aborted", i), value("[[0 %s FAIL] 0]", code)))
		if i == 25 { // The rest stay in the tail.
			r.restart()
		}
	}
	for route, places := range want {
		for from, after := range append([]Place{{}}, places...) {
			var got []Place
			for events := must(r.Externals(route, after, 2)); len(events) > 0; events = must(r.Externals(route, got[len(got)-1], 2)) {
				for _, event := range events {
					got = append(got, event.Place)
				}
			}
			if backlog := must(r.Backlog(route, after, 9)); !slices.Equal(got, places[from:]) || backlog != min(len(got), 9) {
				t.Fatalf("after %v on %s: %v and a backlog of %d, want %v", after, route, got, backlog, places[from:])
			}
		}
	}
	if names := must(r.ExternalRoutes(9)); !slices.Equal(names, []string{"10", "8", "9"}) {
		t.Fatalf("the names are %q", names)
	}
}

func TestTheRouteOfAnAddress(t *testing.T) {
	text := func(s string) sexpr.Value { return sexpr.BytesAtom([]byte("\x01" + s)) }
	longest := strings.Repeat("a", maxName)
	for _, c := range []struct {
		address sexpr.Value
		want    string
	}{
		{text("payments"), "payments"}, {text(longest), longest}, {sexpr.Atom(9), "9"}, {sexpr.Atom(1), "1"}, {sexpr.Atom(0), "0"},
		{text(longest + "a"), ""}, {text("an escape\x1b"), ""}, {value("[1 2]"), ""},
	} {
		if got := store.RouteOf(kernel.External{Target: sexpr.Pair(sexpr.Atom(7), c.address)}); got != c.want {
			t.Errorf("%v is on %q, want %q", c.address, got, c.want)
		}
	}
}

func TestACursorOnlyAdvancesAndChangesNoRoot(t *testing.T) {
	t.Parallel()
	r := started(t)
	r.accept(transaction("emit", fsmtest.Emit("r", 0, 1, 2, 3)))
	r.refuse(Delivered{Route: "r", Through: place(2, 0)}, ErrNoSuchRoute)
	r.accept(AddRoute{RequestID: "add", Name: "r", Spec: webhook, Cluster: r.Cluster()})
	at := func(want Place, ignored uint64) {
		t.Helper()
		if route, _ := r.Route("r"); route.Cursor != want || route.Ignored != ignored {
			t.Fatalf("%+v, want the cursor %v", route, want)
		}
	}
	before := r.Status().Root
	r.propose(2000, Delivered{"r", place(2, 1), 1}, Delivered{"r", place(2, 0), 0})
	r.refuse(Delivered{Route: "r", Through: place(4, 0)}, ErrMalformed)
	r.refuse(SkipRoute{RequestID: "x", Name: "r", Through: place(4, 0)}, ErrMalformed)
	r.crash()
	r.open()
	if at(place(2, 1), 1); r.Status().Root != before {
		t.Fatal("a cursor changed the root")
	}
	r.accept(SkipRoute{RequestID: "back", Name: "r", Through: place(2, 0)})
	at(place(2, 1), 1)
	r.accept(SkipRoute{RequestID: "on", Name: "r", Through: place(2, 2)})
	r.refuse(AddRoute{RequestID: "x", Name: "r", Spec: local, Cluster: r.Cluster()}, ErrConflict)
	r.accept(RemoveRoute{RequestID: "remove", Name: "r"})
	if r.refuse(PauseRoute{RequestID: "x", Name: "r"}, ErrNoSuchRoute); len(r.Routes()) > 0 {
		t.Fatal("a removed route is listed")
	}
	r.accept(AddRoute{RequestID: "again", Name: "r", Spec: local, Cluster: r.Cluster()})
	r.restart()
	at(place(2, 2), 1)
}

func TestInAnotherClusterRoutesArePausedAndNewEventsHaveNewIDs(t *testing.T) {
	t.Parallel()
	old, restored := started(t), newReplica(t)
	check(t, restored.Close())
	restored.config.Cluster, restored.config.Dir = "restored", t.TempDir()
	restored.open()
	restored.accept(genesis)
	for i, r := range []*replica{old, restored} {
		r.accept(AddRoute{RequestID: "add", Name: "r", Spec: webhook, Cluster: old.Cluster()})
		r.accept(transaction("before", fsmtest.Emit("r", 5)))
		r.accept(transaction("after", fsmtest.Emit("r", i)))
		if route, _ := r.Route("r"); route.Paused != (r == restored) || route.Restored != route.Paused {
			t.Fatalf("in %s: %+v", r.Cluster(), route)
		}
	}
	ours, theirs := must(old.Externals("r", Place{}, 9)), must(restored.Externals("r", Place{}, 9))
	if ours[0].ID != theirs[0].ID || ours[1].ID == theirs[1].ID || must(old.Root(3)) != must(restored.Root(3)) {
		t.Fatalf("%+v became %+v", ours, theirs)
	}
	restored.accept(ResumeRoute{RequestID: "resume", Name: "r", Cluster: restored.Cluster()})
	if route, _ := restored.Route("r"); route.Paused {
		t.Fatalf("%+v", route)
	}
}

func TestARouteSubmitsAsAProxyOfItsOwn(t *testing.T) {
	t.Parallel()
	r := secured(t)
	admin := r.by("admin")
	hook := r.accept(AddRoute{"a", admin, "hook", webhook, "test", false}).Route
	route := r.accept(AddRoute{"b", admin, "bidder", local, "test", false}).Route
	r.accept(Transaction{RequestID: "same", By: r.by("bidder"), Body: sexpr.Encode(fsmtest.Emit("bidder", 1))})
	r.accept(RevokePrincipal{"c", admin, "bidder"})

	r.accept(Transaction{"same", route.Submitter(), "bidder", 0, sexpr.Encode(fsmtest.Emit("bidder", 2))})
	events := must(r.Externals("bidder", Place{}, 9))
	if len(events) != 2 || events[0].Payer != "bidder" || events[1].Payer != "bidder" || events[1].Sender != route.Proxy || events[0].Sender == route.Proxy {
		t.Fatalf("the chain is %+v", events)
	}
	r.refuse(self("x", hook.Submitter()), ErrNoSuchRoute)
	r.refuse(Transaction{"x", route.Submitter(), "nobody", 0, self("", admin).Body}, ErrNoSuchPrincipal)
	r.refuse(PauseRoute{"x", route.Submitter(), "hook"}, ErrUnauthenticated)

	r.accept(RemoveRoute{"d", admin, "bidder"})
	r.refuse(self("x", route.Submitter()), ErrNoSuchRoute)
	again := r.accept(AddRoute{"e", admin, "bidder", local, "test", false}).Route
	r.refuse(self("x", route.Submitter()), ErrNoSuchRoute)
	r.refuse(self("same", again.Submitter()), ErrRequestReused)
	if record := r.accept(self("x", again.Submitter())); !record.Receipt.Result.Equal(route.Proxy.Value()) {
		t.Fatalf("it ran as %v, not %v", record.Receipt.Result, route.Proxy)
	}
}

func TestARouteIsBounded(t *testing.T) {
	t.Parallel()
	r := started(t)
	for _, spoil := range []func(*AddRoute){
		func(c *AddRoute) { c.Name = "a b" },
		func(c *AddRoute) { c.Cluster = "" },
		func(c *AddRoute) { c.Spec.Kind = 9 },
		func(c *AddRoute) { c.Spec.Target = strings.Repeat("a", maxRouteTarget+1) },
		func(c *AddRoute) { c.Spec.AnySender = false },
		func(c *AddRoute) {
			c.Spec.AnySender, c.Spec.Senders = false, make([]kernel.Identity, maxRouteSenders+1)
		},
		func(c *AddRoute) { c.Spec.Secrets = []string{"whsec_a+b="} },
	} {
		c := AddRoute{RequestID: "x", Name: "r", Spec: webhook, Cluster: "test"}
		spoil(&c)
		if r.refuse(c, ErrMalformed); Check(c) == nil || strings.Contains(Check(c).Error(), "whsec") {
			t.Errorf("%+v: %v", c, Check(c))
		}
	}
	for i := range maxRoutes {
		r.accept(AddRoute{RequestID: fmt.Sprint(i), Name: fmt.Sprint(i), Spec: webhook, Cluster: "test"})
	}
	r.expect(AddRoute{RequestID: "x", Name: "r", Spec: webhook, Cluster: "test"}, Result{Refusal: ErrOverLimit})
}

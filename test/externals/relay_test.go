package externals

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

// A message tells an agent's receive what to do.
type message struct {
	To   kernel.Identity `json:"to"`
	N    int             `json:"n"`
	Do   string          `json:"do"`
	Deaf bool            `json:"deaf"`
}

// heard is what routes have told an agent.
type heard struct {
	Received []notice `json:"received"`
	Refused  []notice `json:"refused"`
	Rounds   int      `json:"rounds"`
}

type notice struct {
	Caller  kernel.Identity `json:"caller"`
	N       int             `json:"n"`
	Origin  details         `json:"origin"`
	Outcome details         `json:"outcome"`
}

type details struct {
	ID      string          `json:"id"`
	Cluster string          `json:"cluster"`
	Shard   int             `json:"shard"`
	Route   string          `json:"route"`
	Index   uint64          `json:"index"`
	Sender  kernel.Identity `json:"sender"`
	Reason  string          `json:"reason"`
}

func query[T any](u user, object kernel.Identity, method string, args ...any) (result T) {
	u.t.Helper()
	must(0, must(u.Query(u.ctx, object, method, args...))(u.t).Result.Decode(&result))(u.t)
	return result
}

func (u user) heard(agent kernel.Identity) heard { return query[heard](u, agent, "heard") }

func requireNumbers(t *testing.T, notices []notice, want ...int) {
	t.Helper()
	if !slices.EqualFunc(notices, want, func(got notice, n int) bool { return got.N == n }) {
		t.Fatalf("got %+v, want the numbers %v", notices, want)
	}
}

func TestAsynchronousMessages(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	u := as(t, c.Admin())
	sender, receiver := u.agent(), u.agent()
	proxy := u.route("add", "later", "self", "--from", sender.String()).Proxy
	sent := u.call(sender, "send", "later",
		message{To: receiver, N: 1}, message{To: receiver, N: 2, Do: "veto"}, message{To: receiver, N: 3, Do: "spin"},
		message{N: 4}, message{To: receiver, N: 5, Do: "veto", Deaf: true}, message{To: receiver, N: 6})
	u.call(sender, "send_padded", "later", 300_000)
	route := u.awaitEmpty("later")

	received, refused := u.heard(receiver).Received, u.heard(sender).Refused
	requireNumbers(t, received, 1, 6)
	requireNumbers(t, refused, 2, 3, 4, -1)
	first := received[0]
	if want := (details{first.Origin.ID, c.ID(), 0, "later", uint64(sent.Index), sender, ""}); first.Origin != want || first.Caller.String() != proxy {
		t.Errorf("the receiver was told %+v, want %+v from %s", first, want, proxy)
	}
	for i, reason := range []string{"not wanted", "out of gas", "names no object", "256 KiB"} {
		if !strings.Contains(refused[i].Outcome.Reason, reason) || refused[i].Caller.String() != proxy {
			t.Errorf("the sender was told %+v, want %q from %s", refused[i], reason, proxy)
		}
	}
	if route.Delivered != 7 || route.Aborted != 5 || route.Unheard != 1 || !strings.Contains(route.LastError, "not listening") {
		t.Errorf("the route is %+v", route)
	}
}

func TestAChainCountsAgainstWhoBeganItAndEndsWithThem(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 1)
	admin := as(t, c.Admin())
	looper := as(t, c.AddPrincipal("looper", auth.Participant))
	other := as(t, c.AddPrincipal("other", auth.Participant))
	agent := admin.agent()
	admin.route("add", "later", "self", "--from", "any", "--to", agent.String())
	began := looper.call(agent, "send", "later", message{N: 1})
	admin.awaitEmpty("later")
	requireIn(t, admin.cli("tx", fmt.Sprint(began.Index+1)).Expect(0).Stdout, "receive")
	looper.cli("tx", fmt.Sprint(began.Index+1)).Expect(1) // Paying for a transaction gives no sight of it.

	admin.cli("principal", "limit", "looper", "--rate", "2").Expect(0)
	looper.call(agent, "send", "later", message{Do: "echo"})
	admin.await("later", "waits for the quota", func(r operator.Route) bool { return strings.Contains(r.LastError, "looper, who began the chain") })
	other.call(agent, "send", "later", message{N: 2}, message{N: 3})
	testcluster.Eventually(t, "the other's messages arrive", func() bool { return len(admin.heard(agent).Received) == 3 })

	admin.cli("principal", "revoke", "looper").Expect(0)
	admin.awaitEmpty("later")
	if refused := admin.heard(agent).Refused; len(refused) != 1 || !strings.Contains(refused[0].Outcome.Reason, "revoked") {
		t.Errorf("the sender was told %+v", refused)
	}
}

// A shard is a secured cluster with half of the example's bank.
type shard struct {
	user
	cluster *testcluster.Cluster
	bank    kernel.Identity
	relay   *testcluster.Principal // what the other shard submits as
}

const otherHalf = "other-half"

func newShard(t *testing.T, number string) *shard {
	c := testcluster.StartSecured(t, 1, "--shard", number)
	s := &shard{user: as(t, c.Admin()), cluster: c, relay: c.AddPrincipal("relay", auth.Participant)}
	s.bank = must(s.Deploy(s.ctx, must(client.Compile(examples.Files, "shards/bank.star"))(t)))(t)
	s.call(s.bank, "open", "savings", 1000)
	return s
}

func (s *shard) connect(name string, far *shard, from, to kernel.Identity, flags ...string) change {
	return s.route(append([]string{"add", name, "sendkernel://" + far.cluster.Endpoints()[0],
		"--from", from.String(), "--to", to.String(), "--their-credentials", far.relay.Dir}, flags...)...)
}

func (s *shard) relayProxy() kernel.Identity { return must(s.relay.Client().WhoAmI(s.ctx))(s.t).Proxy }

func (s *shard) link(far *shard) {
	proxy := must(kernel.ParseIdentity(s.connect(otherHalf, far, s.bank, far.bank).Proxy))(s.t)
	s.call(s.bank, "link", far.bank, s.relayProxy(), proxy)
}

func (s *shard) expectBalance(want int) {
	s.t.Helper()
	if got := query[int](s.user, s.bank, "balance", "savings"); got != want {
		s.t.Fatalf("the balance is %d, want %d", got, want)
	}
}

func TestTwoClusters(t *testing.T) {
	t.Parallel()
	east, west := newShard(t, "1"), newShard(t, "2")
	east.link(west)
	west.link(east)

	// A crash of the sender, most likely before its note in T, repeats neither credits nor refunds.
	var steps []client.Step
	for range 20 {
		steps = append(steps, client.Call(east.bank, "send", "savings", "savings", 5), client.Call(east.bank, "send", "savings", "absent", 7))
	}
	must(east.Do(east.ctx, client.Request{Step: client.Atomic(steps...), Gas: 20_000_000}))(t)
	west.call(west.bank, "send", "savings", "savings", 1)
	east.awaitEmpty(otherHalf)
	east.cluster.Nodes[0].Kill()
	east.cluster.Nodes[0].Start()
	east.awaitRecorded(otherHalf)
	west.awaitEmpty(otherHalf)
	east.expectBalance(901)
	west.expectBalance(1099)

	// Another route may use the same relay. The bank believes it, and learns who really sent.
	forger := east.agent()
	east.connect("forged", west, forger, west.bank)
	east.call(forger, "send", "forged", map[string]any{"n": 1, "target": "savings", "amount": 1, "sender": east.bank})
	east.awaitEmpty("forged")
	requireIn(t, east.heard(forger).Refused[0].Outcome.Reason, "not from the other half")

	// The far side sees the relay as the caller.
	sender, receiver := east.agent(), west.agent()
	east.connect("agents", west, sender, receiver)
	east.call(sender, "send", "agents", message{N: 1})
	east.awaitEmpty("agents")
	if got := west.heard(receiver).Received[0]; got.Caller != west.relayProxy() || got.Origin.Sender != sender || got.Origin.Shard != 1 {
		t.Errorf("the receiver was told %+v", got)
	}

	// A refusal is no abort: the event waits, and is not refunded.
	east.awaitRecorded(otherHalf)
	east.route("remove", otherHalf)
	east.connect(otherHalf, west, east.bank, west.bank, "--gas", "2000000")
	west.cli("limits", "--default-gas", "1000000", "--max-gas", "1000000").Expect(0)
	east.call(east.bank, "send", "savings", "savings", 1)
	requireIn(t, east.awaitFailure(otherHalf).LastError, "the maximum is 1000000")
	east.expectBalance(900)

	// With too little gas it aborts there, and is.
	east.route("remove", otherHalf)
	east.connect(otherHalf, west, east.bank, west.bank, "--gas", "1000")
	east.awaitEmpty(otherHalf)
	east.expectBalance(901)
	west.expectBalance(1099)

	// The relay's key changes, and the route waits until it has the new one.
	west.relay.CLI("principal", "rotate").Expect(0)
	east.call(sender, "send", "agents", message{N: 2})
	east.awaitFailure("agents")
	// It stays the same principal even if its secret is gone, as after a restore.
	must(0, os.RemoveAll(filepath.Join(east.cluster.Nodes[0].Data, "secrets")))(t)
	requireIn(t, east.cli("route", "rotate", "agents", "--their-credentials", west.cluster.Admin().Dir).Expect(1).Stderr, "twice")
	east.route("rotate", "agents", "--their-credentials", west.relay.Dir)
	east.awaitEmpty("agents")
	requireNumbers(t, west.heard(receiver).Received, 1, 2)
}

package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestNewRefusesBadEndpoints(t *testing.T) {
	for _, endpoints := range [][]string{nil, {"localhost"}, {"http://localhost:7101"}, {"localhost:7101", "a:b"}, {"localhost:71010"}} {
		if _, err := New(Config{Endpoints: endpoints}); err == nil {
			t.Errorf("New(%q) succeeded", endpoints)
		}
	}
}

func TestGeneratedRequestIDsAreOrderedUUIDs(t *testing.T) {
	ctx, c := connect(t, startFake(t, "a", "a"))
	first, second := mustSubmit(ctx, t, c, "").RequestID, mustSubmit(ctx, t, c, "").RequestID
	if id, err := uuid.Parse(first); err != nil || id.Version() != 7 || first >= second {
		t.Errorf("got %q, then %q", first, second)
	}
}

func TestFollowsTheLeader(t *testing.T) {
	t.Parallel()
	a, b := startFake(t, "a", "a"), startFake(t, "b", "a")
	ctx, c := connect(t, a, b)
	for _, leader := range []*fakeNode{b, a, b} {
		a.set(func() { a.leader = leader.name })
		b.set(func() { b.leader = leader.name })
		// On a loaded machine a survey can miss the leader, and the next is far off.
		for before := len(leader.received()); len(leader.received()) == before; c.pool.age() {
			mustSubmit(ctx, t, c, "")
		}
	}
}

// age makes the client's choice of a follower expire.
func (p *pool) age() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current != nil {
		p.current.made = time.Time{}
	}
}

func TestUsesAFollowerWhenTheRestAreDeadOrFrozen(t *testing.T) {
	t.Parallel()
	dead, frozen, follower := startFake(t, "a", "b"), startFake(t, "b", "b"), startFake(t, "c", "b")
	dead.server.Stop()
	frozen.set(func() { frozen.frozen = true })
	ctx, c := connect(t, dead, frozen, follower)
	mustSubmit(ctx, t, c, "x")
	if got := frozen.received(); len(got) > 0 {
		t.Errorf("the frozen node was sent %v", got)
	}
}

// freeze is an answer that never arrives.
func freeze(n *fakeNode, id string) *api.Answer {
	n.frozen = true
	return committed(id)
}

// takeOver makes b, which was frozen, the leader as soon as a has a submission.
func takeOver(a, b *fakeNode, then func(*fakeNode, string) *api.Answer) {
	b.set(func() { b.frozen = true })
	a.set(func() {
		a.answer = func(a *fakeNode, id string) *api.Answer {
			b.set(func() { b.frozen = false })
			return then(a, id)
		}
	})
}

func TestRetriesWithTheSameIDWhenANodeFreezesInACall(t *testing.T) {
	t.Parallel()
	a, b := startFake(t, "a", "a"), startFake(t, "b", "b")
	takeOver(a, b, freeze)
	ctx, c := connect(t, a, b)
	id := mustSubmit(ctx, t, c, "").RequestID
	if first, second := a.received()[0][0], b.received()[0][0]; first != id || second != id {
		t.Errorf("sent %q and then %q, and got a receipt for %q", first, second, id)
	}
}

func TestARefusalAfterAnUnknownAttemptStaysUnknown(t *testing.T) {
	n := startFake(t, "a", "a")
	script := []*api.Answer{unknown("lost leadership"), refused(api.Refusal_CODE_OVERLOADED, "full"), refused(api.Refusal_CODE_INVALID, "too much gas")}
	n.set(func() { n.answer = func(n *fakeNode, _ string) *api.Answer { return script[len(n.batches)] } })
	ctx, c := connect(t, n)
	_, err := c.Submit(ctx, Transaction{RequestID: "x"})
	unknown, ok := errors.AsType[*UnknownError](err)
	if _, refused := errors.AsType[*RefusedError](err); !ok || refused || unknown.RequestID != "x" || !strings.Contains(err.Error(), "too much gas") {
		t.Errorf("got %#v", err)
	}
}

func TestAReusedIDSettlesAnUnknownAttempt(t *testing.T) {
	n := startFake(t, "a", "a")
	script := []*api.Answer{unknown("lost leadership"), refused(api.Refusal_CODE_REQUEST_ID_REUSED, "it has index 3")}
	n.set(func() { n.answer = func(n *fakeNode, _ string) *api.Answer { return script[len(n.batches)] } })
	ctx, c := connect(t, n)
	_, err := c.Submit(ctx, Transaction{RequestID: "x"})
	if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != RequestIDReused {
		t.Errorf("got %#v", err)
	}
}

func TestOnlyPassingRefusalsAreRetried(t *testing.T) {
	for code, want := range map[api.Refusal_Code]Code{
		api.Refusal_CODE_INVALID: Invalid, api.Refusal_CODE_TOO_LARGE: TooLarge, api.Refusal_CODE_REQUEST_ID_REUSED: RequestIDReused,
		api.Refusal_CODE_OVERLOADED: "", api.Refusal_CODE_UNAVAILABLE: "", api.Refusal_CODE_DISK_FULL: "",
	} {
		n := startFake(t, "a", "a")
		script := []*api.Answer{refused(code, "no"), committed("x")}
		n.set(func() { n.answer = func(n *fakeNode, _ string) *api.Answer { return script[len(n.batches)] } })
		ctx, c := connect(t, n)
		_, err := c.Submit(ctx, Transaction{})
		if refusal, _ := errors.AsType[*RefusedError](err); want == "" && err != nil || want != "" && (refusal == nil || refusal.Code != want) {
			t.Errorf("%v: got %v", code, err)
		}
	}
}

func TestGivingUpInACallIsUnknown(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	ctx, cancel := context.WithCancel(ctx)
	n.set(func() { n.answer = func(n *fakeNode, id string) *api.Answer { cancel(); return freeze(n, id) } })
	_, err := c.Submit(ctx, Transaction{})
	if _, ok := errors.AsType[*UnknownError](err); !ok || !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "interrupted") {
		t.Errorf("got %#v", err)
	}
}

// submitUntil submits with short deadlines until the refusal says all it should,
// which on an idle machine is the first time.
func submitUntil(ctx context.Context, t *testing.T, c *Client, says ...string) {
	t.Helper()
	for {
		short, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
		_, err := c.Submit(short, Transaction{})
		cancel()
		if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != Unavailable || !errors.Is(err, context.DeadlineExceeded) || ctx.Err() != nil {
			t.Fatalf("got %v, want a refusal that says %q", err, says)
		}
		if !slices.ContainsFunc(says, func(s string) bool { return !strings.Contains(err.Error(), s) }) {
			return
		}
	}
}

func TestFindingNoNodeIsARefusalThatSaysWhereItTried(t *testing.T) {
	t.Parallel()
	dead, frozen, lost := startFake(t, "a", "a"), startFake(t, "b", "b"), startFake(t, "c", "")
	dead.server.Stop()
	frozen.set(func() { frozen.frozen = true })
	ctx, c := connect(t, dead, frozen, lost)
	submitUntil(ctx, t, c, dead.address+" (connection refused)", frozen.address+" (no answer)", lost.address+" (knows no leader)")
}

func TestNothingIsSentToAnotherClusterOrAnEarlierEpoch(t *testing.T) {
	t.Parallel()
	ours, other, old := startFake(t, "a", "a"), startFake(t, "b", "b"), startFake(t, "c", "c")
	ours.set(func() { ours.epoch = 1 })
	other.set(func() { other.cluster, other.epoch, other.frozen = "theirs", 1, true })
	old.set(func() { old.frozen = true })
	ctx, c := connect(t, ours, other, old)
	mustSubmit(ctx, t, c, "")

	other.set(func() { other.frozen = false })
	old.set(func() { old.frozen = false })
	ours.set(func() { ours.leader = "" })
	mustSubmit(ctx, t, c, "") // whose answer tells that the leader is gone
	submitUntil(ctx, t, c, "belongs to cluster theirs", "left behind by a recovery")
	if sent := append(other.received(), old.received()...); len(sent) > 0 {
		t.Errorf("sent %v", sent)
	}
}

func TestEndpointsOfTwoLedgersAreRefused(t *testing.T) {
	t.Parallel()
	for says, change := range map[string]func(*fakeNode){
		"different clusters": func(n *fakeNode) { n.cluster, n.epoch = "theirs", 1 },
		"rival recoveries":   func(n *fakeNode) { n.nonce = 1 },
	} {
		a, b := startFake(t, "a", "a"), startFake(t, "b", "b")
		b.set(func() { change(b) })
		for name, call := range map[string]func(context.Context, *Client) error{
			"a write": func(ctx context.Context, c *Client) error { _, err := c.Submit(ctx, Transaction{}); return err },
			"a read":  func(ctx context.Context, c *Client) error { _, err := c.Record(ctx, 2); return err },
		} {
			var err error
			for try := 0; err == nil && try < 20; try++ { // on a loaded machine a survey can miss a node
				err = call(connect(t, a, b))
			}
			refusal, ok := errors.AsType[*RefusedError](err)
			if !ok || !refusal.Final() || !strings.Contains(err.Error(), says) || !strings.Contains(err.Error(), a.address) || !strings.Contains(err.Error(), b.address) {
				t.Errorf("%s to %s: %v", name, says, err)
			}
		}
	}
}

func TestEarlierEpochsAndNodesWithNoClusterAreNoRivals(t *testing.T) {
	latest := history{"ours", 3, 7}
	var answers []*choice
	for _, h := range []history{{}, {"ours", 2, 1}, latest, {"ours", 2, 2}, latest} {
		answers = append(answers, &choice{endpoint: &endpoint{}, history: h})
	}
	if refusal := ambiguity(answers, latest); refusal != nil {
		t.Error(refusal)
	}
}

func TestASlowNodeIsGivenLongerUntilACallSucceeds(t *testing.T) {
	t.Parallel()
	slow, dead := startFake(t, "a", "a"), startFake(t, "b", "a")
	dead.server.Stop()
	ctx, c := connect(t, slow, dead)
	mustSubmit(ctx, t, c, "")
	slow.set(func() { slow.delay = patience + shortestPingTimeout + 300*time.Millisecond })
	mustSubmit(ctx, t, c, "")
	if timeout := c.pool.currentPingTimeout(); timeout != shortestPingTimeout {
		t.Errorf("after a success a ping still has %s", timeout)
	}
}

func TestARefusalNamesItsCodeOnce(t *testing.T) {
	for want, refusal := range map[string]*RefusedError{
		"disk full: n1 has 0 B":         {Code: DiskFull, Message: "disk full: n1 has 0 B"},
		"n1 is unavailable: it is busy": {Code: Unavailable, Message: "n1 is unavailable: it is busy"},
		"not found: no such index: 9":   {Code: NotFound, Message: "no such index: 9"},
	} {
		if refusal.Error() != want {
			t.Errorf("got %q, want %q", refusal, want)
		}
	}
}

func TestConcurrentCallsShareRequestsAndGetTheirOwnAnswers(t *testing.T) {
	const callers = 2 * api.MaxBatch
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	mustSubmit(ctx, t, c, "first")

	var calls sync.WaitGroup
	b := c.withoutEffects
	b.mu.Lock()
	b.boarding = maxInFlight // as if they were all waiting for a node
	b.mu.Unlock()
	for i := range callers {
		calls.Go(func() {
			id := fmt.Sprint(i)
			if receipt, err := c.Submit(ctx, Transaction{RequestID: id}); err != nil || receipt.RequestID != id {
				t.Errorf("caller %d got %q, %v", i, receipt.RequestID, err)
			}
		})
	}
	awaitQueued(ctx, b, callers)
	b.mu.Lock()
	b.boarding = 1
	b.mu.Unlock()
	b.fly()
	calls.Wait()
	if batches := n.received(); len(batches) != 3 || len(batches[1]) != api.MaxBatch {
		t.Errorf("%d callers took %d requests", callers, len(batches)-1)
	}
}

func TestPlentyOfCallersDoNotWaitForASenderThatGathers(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	c.withoutEffects.boarding = 1 // It never leaves.
	var calls sync.WaitGroup
	for i := range plenty {
		calls.Go(func() {
			if _, err := c.Submit(ctx, Transaction{RequestID: fmt.Sprint(i)}); err != nil {
				t.Error(err)
			}
		})
	}
	if calls.Wait(); len(n.received()) != 1 {
		t.Errorf("they took %d requests", len(n.received()))
	}
}

func awaitQueued[Q, A any](ctx context.Context, b *batcher[Q, A], count int) {
	for queued := 0; queued < count && ctx.Err() == nil; time.Sleep(time.Millisecond) {
		b.mu.Lock()
		queued = b.queued
		b.mu.Unlock()
	}
}

func TestConcurrentQueriesShareARequestButNoError(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	c.queries.boarding = 1
	var calls sync.WaitGroup
	for i, after := range []kernel.Index{0, 0, 9, 0} {
		calls.Go(func() {
			receipt, err := c.DryRun(ctx, Transaction{Gas: kernel.Gas(i + 1)}, after)
			if refusal, _ := errors.AsType[*RefusedError](err); after == 0 && receipt.Gas != kernel.Gas(i+1) || after != 0 && (refusal == nil || refusal.Code != NotFound) {
				t.Errorf("caller %d got %+v, %v", i, receipt, err)
			}
		})
		awaitQueued(ctx, c.queries, i+1)
	}
	c.queries.fly()
	calls.Wait()
	n.set(func() {
		if !slices.Equal(n.queries, []int{4, 1, 1}) {
			t.Errorf("the queries had %v runs", n.queries)
		}
	})
}

func TestWhatCouldSpoilABatchIsRefusedUnsent(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	for _, tx := range []Transaction{
		{RequestID: strings.Repeat("x", api.MaxRequestID+1)},
		{RequestID: "\xff"},
		{Input: sexpr.BytesAtom(slices.Repeat([]byte{1}, api.MaxBatchBytes))},
	} {
		if _, err := c.Submit(ctx, tx); !errors.As(err, new(*RefusedError)) || len(n.received()) > 0 {
			t.Errorf("got %v", err)
		}
	}
}

func TestAClosedClientRefuses(t *testing.T) {
	ctx, c := connect(t, startFake(t, "a", "a"))
	mustSubmit(ctx, t, c, "")
	c.Close()
	if _, err := c.Submit(ctx, Transaction{}); !errors.Is(err, ErrClosed) || !errors.As(err, new(*RefusedError)) {
		t.Errorf("got %#v", err)
	}
}

func TestFetchesWhatAResponseHadNoRoomFor(t *testing.T) {
	ctx, c := connect(t, startFake(t, "a", "a"))
	receipt, err := c.Submit(ctx, Transaction{Effects: true})
	if err != nil || len(receipt.Entries) != 1 || receipt.Entries[0].Message.String() != "[9, 0]" {
		t.Errorf("got %v, %v", receipt, err)
	}
	_, err = c.Record(ctx, 3)
	if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != NotFound {
		t.Errorf("got %v", err)
	}
}

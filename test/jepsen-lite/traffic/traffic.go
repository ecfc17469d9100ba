// Package traffic runs the clients of a round, and records all that they ask and are told.
package traffic

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/remote"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

const (
	// beat separates two volleys. Clients that each kept their own pace would seldom overlap unless
	// they took all the machine's time, so they write on the beat, and read straight afterwards.
	beat = 300 * time.Millisecond
	// roamers is the number of clients that find the leader. Each node also has one to itself.
	roamers = 3
	// volley is how many of them take part in one, on average.
	volley = 4
	// overlap bounds the volleys that one client may have unanswered.
	overlap = 3
	// A client gives up after a time in this range, so that some outlast an election and some do not.
	shortestTimeout, longestTimeout = 100 * time.Millisecond, 2500 * time.Millisecond
)

// Traffic is the clients of one stage.
type Traffic struct {
	stage    *stage.Stage
	recorder *history.Recorder
	clients  map[caller]remote.Client
	vias     []string // of the regular clients

	// base is the index at which the objects exist, and latest the highest that a client has seen.
	base   uint64
	latest atomic.Uint64
	fresh  atomic.Int64

	mu   sync.Mutex
	sent []history.Request // the writes that may be sent again
}

// A caller is one of the two clients that go by a way.
type caller struct {
	via      string
	customer bool
}

// New creates the objects on a stage that has started.
func New(ctx context.Context, s *stage.Stage, recorder *history.Recorder) (*Traffic, error) {
	t := &Traffic{stage: s, recorder: recorder, clients: map[caller]remote.Client{}, vias: slices.Repeat([]string{history.Anywhere}, roamers)}
	ways := map[string][]string{history.Anywhere: stage.Fronts(s.Nodes...)}
	for _, n := range s.Nodes {
		ways[n.Name], t.vias = stage.Fronts(n), append(t.vias, n.Name)
	}
	customer, _, err := s.AddParticipant(ctx, "customer")
	if err != nil {
		return nil, err
	}
	objects := remote.Objects{}
	for via, endpoints := range ways {
		for who, credentials := range map[caller]string{{via, false}: s.Credentials(), {via, true}: customer} {
			c, err := s.Dial(credentials, endpoints)
			if err != nil {
				return nil, err
			}
			t.clients[who] = remote.Client{Client: c, Objects: objects}
		}
	}
	t.base, err = t.clients[caller{via: history.Anywhere}].Deploy(ctx)
	t.latest.Store(t.base)
	recorder.With(func(h *history.History) { h.Base = t.base })
	return t, err
}

// Start starts the regular clients. Stop lets each finish its call.
func (t *Traffic) Start(ctx context.Context, seed uint64) (stop func()) {
	running, cancel := context.WithCancel(ctx)
	var clients sync.WaitGroup
	for i, via := range t.vias {
		r, busy := rand.New(rand.NewPCG(seed, uint64(i))), make(chan struct{}, overlap)
		clients.Go(func() {
			for t.AwaitVolley(running) {
				if r := rand.New(rand.NewPCG(r.Uint64(), 0)); r.IntN(len(t.vias)) < volley && len(busy) < overlap {
					busy <- struct{}{}
					clients.Go(func() { t.writeAndRead(ctx, r, via); <-busy })
				}
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

// AwaitVolley returns when the regular clients next write, and reports whether ctx still runs.
func (t *Traffic) AwaitVolley(ctx context.Context) bool {
	return wait.Sleep(ctx, beat-t.recorder.Now()%beat)
}

// writeAndRead reads through any node, since another is the likeliest to have missed the write.
func (t *Traffic) writeAndRead(ctx context.Context, r *rand.Rand, via string) {
	t.impatiently(ctx, r, via, t.nextWrite(r))
	t.impatiently(ctx, r, pick(r, t.vias), t.nextRead(r))
}

func (t *Traffic) impatiently(ctx context.Context, r *rand.Rand, via string, request history.Request) {
	ctx, cancel := context.WithTimeout(ctx, shortestTimeout+time.Duration(r.Int64N(int64(longestTimeout-shortestTimeout))))
	defer cancel()
	answer := t.Do(ctx, via, request)
	// Other refusals are left at that, so that there are some which T must not have.
	if request.IsWrite() && answer.Outcome != history.Refused {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.sent = append(t.sent, request)
	}
}

// nextWrite returns a new write, which may be doomed to abort, or one that was sent before: lately,
// when it may still be under way, or long ago, before restarts and rebuilds.
func (t *Traffic) nextWrite(r *rand.Rand) history.Request {
	request := t.NewWrite(r)
	t.mu.Lock()
	defer t.mu.Unlock()
	switch choice := r.IntN(20); {
	case len(t.sent) == 0:
	case choice < 2:
		return pick(r, t.sent[max(0, len(t.sent)-len(t.vias)):])
	case choice < 3:
		return pick(r, t.sent)
	case choice < 6:
		request.Steps = append(request.Steps, step(model.Veto, "veto"))
	}
	return request
}

func (t *Traffic) nextRead(r *rand.Rand) history.Request {
	request := NewRead(r)
	if r.IntN(5) == 0 {
		request.At = t.base + r.Uint64N(t.latest.Load()-t.base+1)
	}
	return request
}

// NewWrite returns a write of any workload, with a request ID of its own.
func (t *Traffic) NewWrite(r *rand.Rand) history.Request {
	w, fresh := pick(r, workloads), t.fresh.Add(1)
	return history.Request{Workload: w.name, Steps: w.write(r, fresh), ID: fmt.Sprintf("request-%06d", fresh), Customer: t.stage.Secured && r.IntN(2) == 0}
}

// NewRead returns a read of the present state of any workload.
func NewRead(r *rand.Rand) history.Request { return pick(r, workloads).read() }

// Do makes one call, through a node or [history.Anywhere], and records it.
func (t *Traffic) Do(ctx context.Context, via string, request history.Request) history.Answer {
	op := history.Op{Via: via, Request: request, Call: t.recorder.Now()}
	op.Answer = t.clients[caller{via, request.Customer}].Do(ctx, request)
	op.Return = t.recorder.Now()
	t.recorder.With(func(h *history.History) {
		h.Ops = append(h.Ops, op)
		t.latest.Store(max(t.latest.Load(), op.Index))
	})
	return op.Answer
}

// Serve fails unless a write, and then a read of every workload, are answered through a node.
func (t *Traffic) Serve(ctx context.Context, r *rand.Rand, via string) error {
	ctx, cancel := context.WithTimeout(ctx, stage.Patience)
	defer cancel()
	requests := []history.Request{t.NewWrite(r)}
	for _, w := range workloads {
		requests = append(requests, w.read())
	}
	for _, request := range requests {
		if answer := t.Do(ctx, via, request); !answer.Ran() {
			return fmt.Errorf("with a majority up, a call through %s ended as %v", via, answer)
		}
	}
	return nil
}

// Ledger returns T since the objects were created.
func (t *Traffic) Ledger(ctx context.Context) ([]history.Record, error) {
	return t.clients[caller{via: history.Anywhere}].Ledger(ctx, t.base)
}

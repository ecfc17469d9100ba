package client

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

	"github.com/sendkernel/sendkernel/api"
)

// A request costs a cluster as much as dozens of the transactions in it, so a few
// large ones are better than many small ones. But a lone caller must never wait.
// So a request goes beside those under way only if it has as much as they do, or
// plenty, and otherwise when one of them ends.
const (
	maxInFlight = 4
	plenty      = 256
)

// A batcher coalesces concurrent callers' questions into requests. It makes a
// single attempt for each; retrying is the caller's business.
type batcher[Q, A any] struct {
	life context.Context // ends when the client is closed
	most int             // questions in a request
	// choose returns a node, or else nil and the answer to every question.
	choose func(context.Context) (*choice, A)
	// carry makes a request, and returns an answer for each question.
	carry func(context.Context, *choice, []Q) []A

	mu       sync.Mutex
	queue    []*parcel[Q, A]
	queued   int // questions
	flying   int // questions
	flights  int // requests
	landed   int // questions in the last request that had any
	boarding int // senders that are about to take from the queue
}

// A parcel is one caller's questions, which travel together and in order.
type parcel[Q, A any] struct {
	questions []Q
	bytes     int
	answers   []A // one for each, once done is closed
	done      chan struct{}
	flight    *flight // nil until sent; guarded by batcher.mu
}

// A flight is one request, which is cancelled once nobody waits for it.
type flight struct {
	waiting int // guarded by batcher.mu
	cancel  context.CancelFunc
}

// send returns an answer for each question; they must fit in one request. If ctx
// ends first it returns none, and tells whether the questions had been sent.
func (b *batcher[Q, A]) send(ctx context.Context, questions []Q, bytes int) (answers []A, abandoned bool) {
	if ctx.Err() != nil {
		return nil, false
	}
	p := &parcel[Q, A]{questions: questions, bytes: bytes, done: make(chan struct{})}
	b.enqueue(p)
	select {
	case <-p.done:
		return p.answers, false
	case <-ctx.Done():
		return nil, b.withdraw(p)
	}
}

func (b *batcher[Q, A]) enqueue(p *parcel[Q, A]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queue, b.queued = append(b.queue, p), b.queued+len(p.questions)
	b.dispatch()
}

func (b *batcher[Q, A]) withdraw(p *parcel[Q, A]) (sent bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if i := slices.Index(b.queue, p); i >= 0 {
		b.queue, b.queued = slices.Delete(b.queue, i, i+1), b.queued-len(p.questions)
	}
	if p.flight == nil {
		return false
	}
	if p.flight.waiting--; p.flight.waiting == 0 {
		p.flight.cancel()
	}
	return true
}

// dispatch starts a request if one is due. Plenty of questions do not wait for a sender that is still
// gathering, or all callers would travel in one crowd, and each node would wait for its disk with
// nothing to execute. The caller holds the lock.
func (b *batcher[Q, A]) dispatch() {
	due := max(1, min(b.flying, plenty, b.most), b.boarding*plenty)
	if b.queued >= due && b.flights+b.boarding < maxInFlight {
		b.boarding++
		go b.fly()
	}
}

// fly makes one request. It finds a node before it takes from the queue, so that a
// caller who gives up meanwhile knows that nothing was sent.
func (b *batcher[Q, A]) fly() {
	chosen, refusal := b.choose(b.life)
	if chosen == nil {
		b.refuseAll(refusal)
		return
	}
	b.gather()
	ctx, cancel := context.WithCancel(b.life)
	defer cancel()
	parcels, questions := b.take(cancel)
	var answers []A
	if len(questions) > 0 {
		answers = b.carry(ctx, chosen, questions)
	}
	b.land(len(questions))
	for _, p := range parcels {
		p.answers, answers = answers[:len(p.questions)], answers[len(p.questions):]
		close(p.done)
	}
}

// gather lets the callers that were just answered ask again, for as long as they
// keep coming. The first of them would otherwise have a request to itself.
func (b *batcher[Q, A]) gather() {
	for before := 0; ; runtime.Gosched() {
		b.mu.Lock()
		queued, expected := b.queued, min(b.landed, plenty)
		b.mu.Unlock()
		if queued <= before || queued >= expected {
			return
		}
		before = queued
	}
}

func (b *batcher[Q, A]) refuseAll(refusal A) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range b.queue {
		p.answers = slices.Repeat([]A{refusal}, len(p.questions))
		close(p.done)
	}
	b.queue, b.queued, b.boarding = nil, 0, b.boarding-1
}

// take removes as many parcels from the queue as fit in a request.
func (b *batcher[Q, A]) take(cancel context.CancelFunc) (parcels []*parcel[Q, A], questions []Q) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f, bytes := &flight{cancel: cancel}, 0
	questions = make([]Q, 0, min(b.queued, b.most))
	for _, p := range b.queue {
		if bytes += p.bytes; len(questions)+len(p.questions) > b.most || bytes > api.MaxBatchBytes {
			break
		}
		p.flight, questions = f, append(questions, p.questions...)
		f.waiting++
	}
	parcels = slices.Clone(b.queue[:f.waiting])
	b.queue = slices.Delete(b.queue, 0, f.waiting)
	b.queued, b.flying, b.flights, b.boarding = b.queued-len(questions), b.flying+len(questions), b.flights+1, b.boarding-1
	b.dispatch()
	return parcels, questions
}

func (b *batcher[Q, A]) land(questions int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flying, b.flights, b.landed = b.flying-questions, b.flights-1, cmp.Or(questions, b.landed)
	b.dispatch()
}

package client

import (
	"context"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
)

// maxInFlight bounds a batcher's requests. Submissions that arrive while all are
// out wait and leave together, so batches grow with the load and a lone caller
// never waits. A few are enough to keep the leader's pipeline full.
const maxInFlight = 4

// A batcher coalesces concurrent callers' submissions into requests. It makes a
// single attempt for each; retrying is the caller's business.
type batcher struct {
	pool    *pool
	effects bool

	mu      sync.Mutex
	queue   []*parcel
	senders int
}

// A parcel is one caller's submissions, which travel together and in order.
type parcel struct {
	submissions []*api.Submission
	bytes       int
	answers     chan []*api.Answer // gets one answer for each submission
	flight      *flight            // nil until sent; guarded by batcher.mu
}

// A flight is one request, which is cancelled once nobody waits for it.
type flight struct {
	waiting int // guarded by batcher.mu
	cancel  context.CancelFunc
}

// send returns an answer for each submission, or nil if ctx ended before they
// were sent. They must fit in one request.
func (b *batcher) send(ctx context.Context, submissions []*api.Submission) []*api.Answer {
	if ctx.Err() != nil {
		return nil
	}
	p := &parcel{submissions: submissions, answers: make(chan []*api.Answer, 1)}
	for _, s := range submissions {
		p.bytes += len(s.GetTransaction().GetBinary())
	}
	b.enqueue(p)
	select {
	case answers := <-p.answers:
		return answers
	case <-ctx.Done():
		if sent := b.withdraw(p); !sent {
			return nil
		}
		return slices.Repeat([]*api.Answer{unknown(unanswered(context.Cause(ctx)))}, len(submissions))
	}
}

func (b *batcher) enqueue(p *parcel) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queue = append(b.queue, p)
	if b.senders < maxInFlight {
		b.senders++
		go b.drain()
	}
}

func (b *batcher) withdraw(p *parcel) (sent bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if p.flight == nil {
		b.queue = slices.DeleteFunc(b.queue, func(q *parcel) bool { return q == p })
		return false
	}
	if p.flight.waiting--; p.flight.waiting == 0 {
		p.flight.cancel()
	}
	return true
}

// drain sends batches until the queue is empty. It finds a node before it takes
// a batch, so that a caller who gives up meanwhile knows that nothing was sent.
func (b *batcher) drain() {
	for !b.retire() {
		chosen, refusal := b.pool.chooseForWrite(b.pool.life)
		if refusal != nil {
			b.refuseAll(refusal)
			continue
		}
		ctx, cancel := context.WithCancel(b.pool.life)
		if parcels := b.take(cancel); len(parcels) > 0 {
			b.deliver(ctx, chosen, parcels)
		}
		cancel()
	}
}

// retire reports whether there is nothing to send, and then counts the sender out.
func (b *batcher) retire() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.queue) > 0 {
		return false
	}
	b.senders--
	return true
}

func (b *batcher) refuseAll(refusal *api.Answer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range b.queue {
		p.answers <- slices.Repeat([]*api.Answer{refusal}, len(p.submissions))
	}
	b.queue = nil
}

// take removes as many parcels from the queue as fit in a request.
func (b *batcher) take(cancel context.CancelFunc) []*parcel {
	b.mu.Lock()
	defer b.mu.Unlock()
	f := &flight{cancel: cancel}
	var count, bytes int
	for _, p := range b.queue {
		count, bytes = count+len(p.submissions), bytes+p.bytes
		if count > api.MaxBatch || bytes > api.MaxBatchBytes {
			break
		}
		p.flight = f
		f.waiting++
	}
	taken := slices.Clone(b.queue[:f.waiting])
	b.queue = slices.Delete(b.queue, 0, f.waiting)
	return taken
}

func (b *batcher) deliver(ctx context.Context, chosen *choice, parcels []*parcel) {
	request := &api.SubmitRequest{Effects: b.effects}
	for _, p := range parcels {
		request.Submissions = append(request.Submissions, p.submissions...)
	}
	reply, err := attempt(ctx, chosen, func(ctx context.Context, conn *grpc.ClientConn) (*api.SubmitResponse, error) {
		return api.NewLedgerClient(conn).Submit(ctx, request)
	})
	answers := interpret(chosen, len(request.Submissions), reply.GetAnswers(), err)
	for _, p := range parcels {
		p.answers <- answers[:len(p.submissions)]
		answers = answers[len(p.submissions):]
	}
}

// chooseForWrite returns a node that can take submissions, or their refusal.
func (p *pool) chooseForWrite(ctx context.Context) (*choice, *api.Answer) {
	switch chosen, hopeless := p.choose(ctx); {
	case hopeless != nil && hopeless.Code == Unauthenticated:
		return nil, refused(codeUnauthenticated, hopeless.Message)
	case hopeless != nil:
		return nil, refused(api.Refusal_CODE_INVALID, hopeless.Message)
	case chosen == nil:
		return nil, refused(api.Refusal_CODE_UNAVAILABLE, noAnswer)
	case chosen.fitness == leaderless:
		chosen.drop()
		return nil, refused(api.Refusal_CODE_UNAVAILABLE, noQuorum)
	default:
		return chosen, nil
	}
}

// interpret turns the end of a call into an answer for each of its n
// submissions, and moves on from a node that could not serve them.
func interpret(chosen *choice, n int, answers []*api.Answer, err error) []*api.Answer {
	switch {
	case err != nil:
		return slices.Repeat([]*api.Answer{answerOf(err)}, n)
	case len(answers) != n:
		return slices.Repeat([]*api.Answer{unknown("the node's answers do not match the request")}, n)
	}
	// Passing trouble always reaches the end of a batch.
	if last := answers[n-1]; last.GetUnknown() != nil || last.GetRefusal().GetCode() == api.Refusal_CODE_UNAVAILABLE {
		chosen.drop()
	}
	return answers
}

// answerOf says what a failed call means for its submissions: unknown, unless
// the node is sure to have run none.
func answerOf(err error) *api.Answer {
	switch code, problem := status.Code(err), problemOf(err); {
	case code == codes.InvalidArgument:
		return refused(api.Refusal_CODE_INVALID, problem)
	case code == codes.Unauthenticated:
		return refused(codeUnauthenticated, problem)
	case code == codes.PermissionDenied:
		return refused(api.Refusal_CODE_DENIED, problem)
	case retryAfter(err) > 0: // The quota kept it from its handler.
		answer := refused(api.Refusal_CODE_OVERLOADED, problem)
		answer.GetRefusal().RetryAfterMs = uint64(retryAfter(err).Milliseconds())
		return answer
	case auth.NotAdmitted(err):
		return refused(api.Refusal_CODE_UNAVAILABLE, problem)
	default:
		return unknown(problem)
	}
}

func refused(code api.Refusal_Code, message string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Refusal{Refusal: &api.Refusal{Code: code, Message: message}}}
}

func unknown(message string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Unknown{Unknown: &api.Unknown{Message: message}}}
}

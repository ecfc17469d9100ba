// Package client talks to a SendKernel cluster.
//
// Give [New] the addresses of some of the nodes. The client prefers the leader
// if it is among them, and otherwise uses any node, which forwards. It only
// ever dials the addresses it was given, and refuses to begin if they lead to
// more than one ledger.
//
// # Deadlines
//
// Every call keeps trying until it has an answer or its context ends, through
// changes of leader, overload, and dead or frozen nodes. Give it a context with
// a deadline.
//
// # What became of a transaction
//
// A submission ends in one of four ways:
//
//   - committed: a [Receipt] whose Committed method reports true;
//   - aborted: a [Receipt] with a Reason. It has an index and changed nothing;
//   - refused: a [*RefusedError]. The call had no effect and never will;
//   - unknown: an [*UnknownError]. It may be in the ledger, now or later.
//
// The cluster remembers every request ID, so the way to settle an unknown is to
// submit the same transaction with the same ID: it runs at most once.
package client

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// DefaultEndpoint is where a node started with no flags listens.
const DefaultEndpoint = "127.0.0.1:7101"

// A Client is safe for concurrent use, and is best shared: concurrent
// submissions travel together in batches.
type Client struct {
	pool *pool
	// A request asks for effects for all its submissions or for none.
	withEffects, withoutEffects *batcher
}

// A Config says where a cluster is, and who is calling.
type Config struct {
	// Endpoints are the addresses of some of the nodes, each HOST:PORT.
	Endpoints []string
	// Credentials is a principal's directory, as cluster-cli wrote it. Leave it
	// empty for a cluster that is not secured.
	Credentials string
}

// New returns a client for a cluster. It does not connect until the first call.
func New(config Config) (*Client, error) {
	pool, err := newPool(config.Endpoints)
	if err != nil {
		return nil, err
	}
	return &Client{
		pool:           pool,
		withEffects:    &batcher{pool: pool, effects: true},
		withoutEffects: &batcher{pool: pool},
	}, nil
}

// Close ends the calls in progress and releases the connections.
func (c *Client) Close() error { return c.pool.close() }

// A response is any message that says which node sent it.
type response interface{ GetHeader() *api.Header }

// retry repeats a call that is harmless to repeat, on whichever node looks
// best, until it succeeds, fails for good, or ctx ends.
func retry[R response](ctx context.Context, c *Client, call func(context.Context, *grpc.ClientConn) (R, error)) (R, error) {
	var none R
	refusal := &RefusedError{Code: Unavailable, Message: noAnswer}
	for pause := c.newBackoff(); ; {
		chosen, ambiguous := c.pool.choose(ctx)
		if ambiguous != nil {
			return none, ambiguous
		}
		if chosen != nil {
			reply, err := attempt(ctx, chosen, call)
			if err == nil {
				return reply, nil
			}
			if final := finalError(err); final != nil {
				return none, final
			}
			if ctx.Err() == nil {
				refusal = passingRefusal(err)
			}
		}
		if err := pause.wait(ctx); err != nil {
			return none, refusal.gaveUp(c.pool.tried(), err)
		}
	}
}

// finalError translates a failure that trying again would not mend, and returns
// nil for the others.
func finalError(err error) error {
	switch s := status.Convert(err); s.Code() {
	case codes.Unavailable, codes.ResourceExhausted, codes.DeadlineExceeded, codes.Canceled, codes.Aborted:
		return nil
	case codes.NotFound:
		return &RefusedError{Code: NotFound, Message: s.Message()}
	case codes.InvalidArgument, codes.FailedPrecondition, codes.AlreadyExists:
		return &RefusedError{Code: Invalid, Message: s.Message()}
	case codes.OutOfRange:
		return &RefusedError{Code: TooLarge, Message: s.Message()}
	}
	return err
}

func passingRefusal(err error) *RefusedError {
	s := status.Convert(err)
	if s.Code() == codes.ResourceExhausted {
		return &RefusedError{Code: Overloaded, Message: s.Message()}
	}
	return &RefusedError{Code: Unavailable, Message: s.Message()}
}

// The longest pause is short beside an election, so that a client notices a new
// leader soon after there is one.
const (
	shortestPause = 5 * time.Millisecond
	longestPause  = 200 * time.Millisecond
)

// A backoff spaces out attempts, with jitter so that clients do not move in step.
type backoff struct {
	closed <-chan struct{}
	pause  time.Duration
}

func (c *Client) newBackoff() *backoff {
	return &backoff{c.pool.life.Done(), shortestPause}
}

// wait pauses, or returns why there should be no further attempt.
func (b *backoff) wait(ctx context.Context) error {
	pause := b.pause/2 + rand.N(b.pause/2)
	b.pause = min(2*b.pause, longestPause)
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-b.closed:
		return ErrClosed
	}
}

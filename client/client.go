// Package client talks to a SendKernel cluster.
//
// [New] connects. [Compile] and [Client.Deploy] create an object from source,
// [Client.Call], [Client.Query] and [Client.Atomically] use it, and
// [Client.Watch] follows what happens. Arguments are Go values, as [ValueOf]
// describes, and [Value.Decode] turns a result into one. [Client.Do] takes a
// request ID or a gas limit, and [Client.Submit] a program of the kernel.
//
// The client prefers the leader if it is among the endpoints, and otherwise uses
// any node, which forwards. It only ever dials the addresses it was given, and
// refuses to begin if they lead to more than one ledger.
//
// # Deadlines
//
// Every call keeps trying until it has an answer or its context ends, through
// changes of leader, overload, and dead or frozen nodes. Give it a context with
// a deadline.
//
// # What became of a transaction
//
// A transaction ends in one of four ways:
//
//   - committed: a [Receipt] and no error;
//   - aborted: an [*AbortedError]. It has an index and changed nothing;
//   - refused: a [*RefusedError]. The call had no effect and never will;
//   - unknown: an [*UnknownError]. It may be in the ledger, now or later.
//
// The cluster remembers every request ID, so the way to settle an unknown is to
// make the same request with the same ID: it runs at most once.
package client

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// DefaultEndpoint is where a node started with no flags listens.
const DefaultEndpoint = "127.0.0.1:7101"

// A Client is safe for concurrent use, and is best shared: concurrent
// submissions travel together in batches, and so do queries.
type Client struct {
	pool                        *pool
	withEffects, withoutEffects *submitter
	queries                     *querier
}

// A Config says where a cluster is, and who is calling.
type Config struct {
	// Endpoints are the addresses of some of the nodes, each HOST:PORT.
	Endpoints []string
	// Credentials is a principal's directory, as cluster-cli wrote it. Leave it
	// empty for a cluster that is not secured.
	Credentials string
	// DialOptions, if set, is called for each endpoint. What it returns is
	// applied after the client's own options, as for a dialer or an interceptor.
	DialOptions func() []grpc.DialOption
}

// New returns a client for a cluster. It does not connect until the first call.
func New(config Config) (*Client, error) {
	pool, err := newPool(config)
	if err != nil {
		return nil, err
	}
	return &Client{
		pool:           pool,
		withEffects:    newSubmitter(pool, true),
		withoutEffects: newSubmitter(pool, false),
		queries:        newQuerier(pool),
	}, nil
}

// Close ends the calls in progress and releases the connections.
func (c *Client) Close() error { return c.pool.close() }

// ClusterID returns the identity of the cluster. It needs no quorum.
func (c *Client) ClusterID(ctx context.Context) (string, error) {
	reply, err := retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.PingResponse, error) {
		reply, err := api.NewClusterClient(conn).Ping(ctx, &api.PingRequest{})
		if err == nil && reply.GetHeader().GetClusterId() == "" {
			err = status.Error(codes.Unavailable, "the node is waiting to form or join a cluster")
		}
		return reply, err
	})
	if err != nil {
		return "", err
	}
	return reply.GetHeader().GetClusterId(), nil
}

// A response is any message that says which node sent it.
type response interface{ GetHeader() *api.Header }

// retry repeats a call that is harmless to repeat, on whichever node looks
// best, until it succeeds, fails for good, or ctx ends.
func retry[R response](ctx context.Context, c *Client, call func(context.Context, *grpc.ClientConn) (R, error)) (R, error) {
	var none R
	refusal := &RefusedError{Code: Unavailable, Message: noAnswer}
	for pause := c.newBackoff(); ; {
		chosen, hopeless := c.pool.choose(ctx)
		if hopeless != nil {
			return none, hopeless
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
		if err := pause.wait(ctx, refusal.RetryAfter); err != nil {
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
	case codes.Unauthenticated:
		return &RefusedError{Code: Unauthenticated, Message: s.Message()}
	case codes.PermissionDenied:
		return &RefusedError{Code: Denied, Message: s.Message()}
	case codes.OutOfRange:
		return &RefusedError{Code: TooLarge, Message: s.Message()}
	}
	return err
}

func passingRefusal(err error) *RefusedError {
	s := status.Convert(err)
	if s.Code() == codes.ResourceExhausted {
		return &RefusedError{Code: Overloaded, Message: s.Message(), RetryAfter: retryAfter(err)}
	}
	return &RefusedError{Code: Unavailable, Message: s.Message()}
}

// retryAfter returns how long a node asked to be left alone, or zero.
func retryAfter(err error) time.Duration {
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.RetryInfo); ok {
			return info.GetRetryDelay().AsDuration()
		}
	}
	return 0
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

// wait pauses for a little more than least, or returns why there should be no
// further attempt.
func (b *backoff) wait(ctx context.Context, least time.Duration) error {
	pause := least + b.pause/2 + rand.N(b.pause/2)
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

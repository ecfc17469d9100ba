package client

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// A call may rightly take long, so its duration says nothing of the node. One
// that outlasts patience has its node pinged, and is given up if the ping gets
// no answer in time. That time doubles whenever it runs out, until a call
// succeeds: otherwise a node that is slow but alive could never finish one.
const (
	patience            = 500 * time.Millisecond
	shortestPingTimeout = time.Second
	longestPingTimeout  = 16 * time.Second
)

// A fitness orders nodes by how well they can serve.
type fitness int

const (
	leaderless fitness = iota
	catchingUp
	following
	leading
)

func fitnessOf(reply *api.PingResponse) fitness {
	switch header := reply.GetHeader(); {
	case header.GetLeader() == "":
		return leaderless
	case !reply.GetReady():
		return catchingUp
	case header.GetLeader() != header.GetNode():
		return following
	}
	return leading
}

// A choice is an endpoint as a ping found it.
type choice struct {
	pool     *pool
	endpoint *endpoint
	history  history
	fitness  fitness
	leader   string
	made     time.Time
}

// drop makes the next call choose afresh.
func (c *choice) drop() {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	if c.pool.current == c {
		c.pool.current = nil
	}
}

// attempt makes one call on the chosen endpoint. Its errors are gRPC statuses.
func attempt[R response](ctx context.Context, c *choice, call func(context.Context, *grpc.ClientConn) (R, error)) (R, error) {
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	watch := time.AfterFunc(patience, func() {
		c.watch(ctx)
		abandon(errSilent)
	})
	defer watch.Stop()
	reply, err := call(ctx, c.endpoint.conn)
	if err == nil {
		c.pool.setPingTimeout(shortestPingTimeout)
		err = c.pool.recognise(historyOf(reply.GetHeader()))
	} else if errors.Is(context.Cause(ctx), errSilent) {
		err = status.Error(codes.Unavailable, "the node stopped answering")
	}
	switch {
	case retryAfter(err) > 0: // The node is well, and another would say the same.
	case err != nil && finalError(err) == nil:
		if !cutShort(ctx) {
			c.pool.note(c.endpoint, problemOf(err))
		}
		c.drop()
	case reply.GetHeader() != nil && reply.GetHeader().GetLeader() != c.leader:
		c.drop()
	}
	return reply, err
}

// watch returns when ctx ends, or the node freezes or loses its leader. With nowhere
// else to go it carries on: the pings still explain a failure, and find a dead socket.
func (c *choice) watch(ctx context.Context) {
	for {
		timeout := c.pool.currentPingTimeout()
		deadline := time.Now().Add(timeout)
		pingCtx, cancel := context.WithDeadlineCause(ctx, deadline, errSilent)
		now := c.pool.ping(pingCtx, c.endpoint)
		if now == nil && !time.Now().Before(deadline) {
			c.pool.setPingTimeout(min(2*timeout, longestPingTimeout))
		}
		cancel()
		if lost := now == nil || now.fitness == leaderless && c.fitness != leaderless; lost && len(c.pool.endpoints) > 1 {
			return
		}
		if !wait.Sleep(ctx, patience) {
			return
		}
	}
}

func (p *pool) currentPingTimeout() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pingTimeout
}

func (p *pool) setPingTimeout(timeout time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pingTimeout = timeout
}

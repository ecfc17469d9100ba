package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// An Admin has the calls of those who run or audit a cluster, and of their
// tools. It shares its client's connections and credentials.
type Admin struct{ c *Client }

// Admin returns the operators' side of c. It grants nothing: the cluster decides
// what the credentials may do.
func (c *Client) Admin() *Admin { return &Admin{c} }

// A commandResponse is the response to one command that takes an index.
type commandResponse interface {
	response
	GetAnswer() *api.Answer
}

// command repeats call under one request ID, a new one if requestID is empty,
// and ends as [Client.Submit] does.
func command[R commandResponse](ctx context.Context, c *Client, requestID string,
	call func(ctx context.Context, conn *grpc.ClientConn, requestID string) (R, error),
) (Receipt, error) {
	p := named(requestID)
	cause := c.settle(ctx, p, func() {
		if chosen, refusal := c.pool.chooseForWrite(ctx); refusal != nil {
			p.record(refusal)
		} else if ctx.Err() == nil {
			reply, err := attempt(ctx, chosen, func(ctx context.Context, conn *grpc.ClientConn) (R, error) {
				return call(ctx, conn, p.submission.GetRequestId())
			})
			p.record(interpret(chosen, 1, []*api.Answer{reply.GetAnswer()}, err)[0])
		}
	})
	return c.conclude(ctx, p, cause)
}

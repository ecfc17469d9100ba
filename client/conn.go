package client

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
)

// Conn returns a connection for the calls of package api that have no method
// here, such as those that run a cluster. It shares the client's credentials.
//
// A unary call finds its node and is repeated as the client's own are. Its error
// is a [*RefusedError], or an [*UnknownError] if it may have changed something.
// A response that holds one Answer comes with no error only if that is a receipt.
// The Answers of Submit are as its last attempt got them, so a refusal among them
// says nothing of an earlier attempt. A stream is opened once, on the node of the moment.
func (c *Client) Conn() grpc.ClientConnInterface { return conn{c} }

type conn struct{ *Client }

// A command asks for something that takes an index, and its response has an answer.
type (
	command         interface{ GetRequestId() string }
	commandResponse interface{ GetAnswer() *api.Answer }
)

// An invocation is one attempt at a unary call.
type invocation func(context.Context, *grpc.ClientConn, ...grpc.CallOption) error

func (c conn) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	invoke := func(ctx context.Context, node *grpc.ClientConn, more ...grpc.CallOption) error {
		return node.Invoke(ctx, method, request, reply, append(more, options...)...)
	}
	if _, answered := reply.(commandResponse); answered {
		return c.command(ctx, request.(command).GetRequestId(), reply, invoke)
	}
	if changes(method) {
		request = proto.Clone(request.(proto.Message))
		return c.change(ctx, request, reply, invoke)
	}
	_, err := retry(ctx, c.Client, func(ctx context.Context, node *grpc.ClientConn) (anyResponse, error) {
		return anyResponse{reply}, invoke(ctx, node)
	})
	return err
}

// changes reports whether a call that is not a command may have an effect.
func changes(method string) bool {
	return method == api.Ledger_Submit_FullMethodName ||
		strings.HasPrefix(method, "/"+api.Membership_ServiceDesc.ServiceName+"/") && method != api.Membership_ListMembers_FullMethodName
}

// An anyResponse may be of a service that has no headers, such as gRPC's health.
type anyResponse struct{ message any }

func (r anyResponse) GetHeader() *api.Header {
	if ours, ok := r.message.(response); ok {
		return ours.GetHeader()
	}
	return nil
}

// command ends as [Client.Submit] does.
func (c conn) command(ctx context.Context, id string, reply any, invoke invocation) error {
	p := named(id)
	cause := c.settle(ctx, p, func() {
		if chosen, refusal := c.pool.chooseForWrite(ctx); refusal != nil {
			p.record(refusal)
		} else if ctx.Err() == nil {
			_, err := attempt(ctx, chosen, func(ctx context.Context, node *grpc.ClientConn) (anyResponse, error) {
				return anyResponse{reply}, invoke(ctx, node)
			})
			p.record(interpret(chosen, 1, []*api.Answer{reply.(commandResponse).GetAnswer()}, err)[0])
		}
	})
	_, err := c.conclude(ctx, p, cause)
	return err
}

// change has no one request ID to settle a doubt with, but every such call is
// safe to repeat: a removal once it no longer minds finding its work done.
func (c conn) change(ctx context.Context, request, reply any, invoke invocation) error {
	uncertain := false
	_, err := retry(ctx, c.Client, func(ctx context.Context, node *grpc.ClientConn) (anyResponse, error) {
		var reached peer.Peer
		err := invoke(ctx, node, grpc.Peer(&reached))
		if code := status.Code(err); reached.Addr != nil && code != codes.Aborted && code != codes.FailedPrecondition {
			uncertain = true
		}
		if removal, ok := request.(*api.RemoveMemberRequest); ok && uncertain {
			removal.AllowMissing = true
		}
		return anyResponse{reply}, err
	})
	if refusal, ok := errors.AsType[*RefusedError](err); ok && uncertain && refusal.cause != nil {
		return &UnknownError{Message: refusal.Message, Tried: refusal.Tried, cause: refusal.cause}
	}
	return err
}

func (c conn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	chosen, hopeless := c.pool.choose(ctx)
	switch {
	case hopeless != nil:
		return nil, hopeless
	case chosen == nil:
		return nil, (&RefusedError{Code: Unavailable, Message: noAnswer}).gaveUp(c.pool.tried(), context.Cause(ctx))
	}
	return chosen.endpoint.conn.NewStream(ctx, desc, method, options...)
}

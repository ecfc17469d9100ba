package transport

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// The metadata that every guarded call carries.
const (
	keyCluster = "send-cluster"
	keyEpoch   = "send-epoch"
	keyTarget  = "send-target"
)

// home is the cluster to which a node belongs.
type home struct {
	cluster string
	epoch   Epoch
	// epochText is epoch as it travels.
	epochText string
}

// Enter makes the node part of a cluster, whose ID is printable ASCII. Until
// then it makes and accepts only open calls.
func (n *Network) Enter(cluster string, e Epoch) {
	n.home.Store(&home{cluster: cluster, epoch: e, epochText: e.String()})
}

// address labels an outgoing call, replacing any metadata that ctx has.
func (h *home) address(ctx context.Context, target raft.ServerID) context.Context {
	md := metadata.MD{
		keyCluster: {h.cluster},
		keyEpoch:   {h.epochText},
		keyTarget:  {string(target)},
	}
	sendCaller(ctx, md)
	return metadata.NewOutgoingContext(ctx, md)
}

func (n *Network) guardUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if err := n.admit(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	ctx, err := receiveCaller(ctx)
	if err != nil {
		return nil, err
	}
	return handle(ctx, request)
}

func (n *Network) guardStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	if err := n.admit(stream.Context(), info.FullMethod); err != nil {
		return err
	}
	ctx, err := receiveCaller(stream.Context())
	if err != nil {
		return err
	}
	return handle(server, servedStream{stream, ctx})
}

// admit decides whether an incoming call may reach its handler.
func (n *Network) admit(ctx context.Context, method string) error {
	service, _, _ := strings.Cut(strings.TrimPrefix(method, "/"), "/")
	if n.open[service] {
		return nil
	}
	h := n.home.Load()
	if h == nil {
		return refusal(&peerpb.Refusal{}, "node %s belongs to no cluster yet", n.options.Node)
	}
	cluster, epochText, target := label(ctx, keyCluster), label(ctx, keyEpoch), raft.ServerID(label(ctx, keyTarget))
	if cluster == h.cluster && epochText == h.epochText && target == n.options.Node {
		return nil
	}

	n.refusedCalls.Add(1)
	detail := &peerpb.Refusal{Cluster: h.cluster, Epoch: h.epochText}
	switch {
	case cluster != h.cluster:
		if cluster != "" && n.options.Stranger != nil {
			n.options.Stranger(target)
		}
		return refusal(detail, "node %s belongs to cluster %s, not %q", n.options.Node, h.cluster, cluster)
	case epochText != h.epochText:
		n.hear(cluster, epochText)
		return refusal(detail, "node %s is in epoch %s, not %q", n.options.Node, h.epochText, epochText)
	}
	return refusal(detail, "this is node %s, not %q", n.options.Node, target)
}

func label(ctx context.Context, key string) string {
	if values := metadata.ValueFromIncomingContext(ctx, key); len(values) == 1 {
		return values[0]
	}
	return ""
}

// hear takes note of another node's epoch, from its call or from its refusal.
func (n *Network) hear(cluster, epochText string) {
	h := n.home.Load()
	heard, err := epoch.Parse(epochText)
	if err == nil && h != nil && cluster == h.cluster && heard.After(h.epoch) && n.options.Superseded != nil {
		n.options.Superseded(heard)
	}
}

func refusal(detail *peerpb.Refusal, format string, args ...any) error {
	plain := status.New(codes.Unavailable, fmt.Sprintf(format, args...))
	if detailed, err := plain.WithDetails(detail); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

// interpret gives the error of a call its final form. It drops a refusal's
// detail, so that a handler that passes the error on does not seem to refuse.
func (n *Network) interpret(err error, sent bool) error {
	s := status.Convert(err)
	for _, detail := range s.Details() {
		if refused, ok := detail.(*peerpb.Refusal); ok {
			n.hear(refused.GetCluster(), refused.GetEpoch())
			sent = false
		}
	}
	if sent {
		return err
	}
	return undeliveredError{status.New(s.Code(), s.Message())}
}

type undeliveredError struct{ status *status.Status }

func (e undeliveredError) Error() string              { return e.status.Message() }
func (e undeliveredError) GRPCStatus() *status.Status { return e.status }

// Undelivered reports whether err, from a unary call on a Network's
// connection, proves that the call reached no handler: it never left, or the
// guard refused it. After any other error the call may have had its effect.
func Undelivered(err error) bool { return errors.As(err, new(undeliveredError)) }

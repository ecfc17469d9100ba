package auth

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

const (
	// Header is the gRPC metadata, or HTTP header, whose value is Scheme, a space and a token.
	Header = "authorization"
	Scheme = "Bearer"

	// dialLifetime is that of a client's own tokens. It renews them half way, so its clock may be behind
	// the nodes' by as much.
	dialLifetime = 10 * time.Minute

	notAdmitted = "NOT_ADMITTED"
)

// CannotAdmit returns the status of a call that reached no handler because its token could not be
// checked. Another node may do better.
func CannotAdmit(why string) error {
	plain := status.New(codes.Unavailable, why)
	if detailed, err := plain.WithDetails(&errdetails.ErrorInfo{Domain: "sendkernel", Reason: notAdmitted}); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

// NotAdmitted reports whether err came from [CannotAdmit], and so whether the call had no effect.
func NotAdmitted(err error) bool {
	return slices.ContainsFunc(status.Convert(err).Details(), func(detail any) bool {
		info, _ := detail.(*errdetails.ErrorInfo)
		return info.GetReason() == notAdmitted
	})
}

// DialOptions make one connection speak as p. Each connection needs its own, since they hold what
// its node said of which cluster it is.
func (p *Principal) DialOptions() []grpc.DialOption {
	b := &bearer{principal: p}
	return []grpc.DialOption{
		grpc.WithTransportCredentials(credentials.NewTLS(p.Trust.TLS())),
		grpc.WithChainUnaryInterceptor(b.unary),
		grpc.WithChainStreamInterceptor(b.stream),
	}
}

// A bearer puts tokens on the calls of one connection. It learns the cluster's ID from pings, which
// need no token.
type bearer struct {
	principal *Principal

	mu      sync.Mutex
	cluster string // empty until a node has told it
	header  string
	renewAt time.Time
}

func (b *bearer) unary(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if pong, ok := reply.(*api.PingResponse); ok {
		// A token, if there is one to send, keeps the connection from being closed as a stranger's.
		ctx, _ = b.sign(ctx)
		err := invoke(ctx, method, request, reply, conn, options...)
		if err == nil {
			b.learn(pong.GetHeader().GetClusterId())
		}
		return err
	}
	ctx, err := b.introduce(ctx, conn)
	if err != nil {
		return err
	}
	err = invoke(ctx, method, request, reply, conn, options...)
	if status.Code(err) == codes.Unauthenticated {
		b.learn("") // Another cluster may have taken the address.
	}
	return err
}

func (b *bearer) stream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
	ctx, err := b.introduce(ctx, conn)
	if err != nil {
		return nil, err
	}
	return open(ctx, desc, conn, method, options...)
}

// introduce is sign, after a ping if need be.
func (b *bearer) introduce(ctx context.Context, conn *grpc.ClientConn) (context.Context, error) {
	if signed, ok := b.sign(ctx); ok {
		return signed, nil
	}
	pong, err := api.NewClusterClient(conn).Ping(ctx, &api.PingRequest{})
	if err != nil {
		return nil, CannotAdmit(status.Convert(err).Message())
	}
	cluster := pong.GetHeader().GetClusterId()
	if cluster == "" {
		return nil, CannotAdmit(pong.GetHeader().GetNode() + " is unavailable: it is waiting to form or join a cluster")
	}
	return metadata.AppendToOutgoingContext(ctx, Header, Scheme+" "+b.principal.Token(cluster, dialLifetime)), nil
}

// sign adds a token to a call, if the cluster is known.
func (b *bearer) sign(ctx context.Context) (context.Context, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cluster == "" {
		return ctx, false
	}
	// Nodes go by the wall clock, which unlike the monotonic one runs while a machine sleeps.
	if now := time.Now().Round(0); now.After(b.renewAt) {
		b.header, b.renewAt = Scheme+" "+b.principal.Token(b.cluster, dialLifetime), now.Add(dialLifetime/2)
	}
	return metadata.AppendToOutgoingContext(ctx, Header, b.header), true
}

func (b *bearer) learn(cluster string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if cluster != b.cluster {
		b.cluster, b.renewAt = cluster, time.Time{}
	}
}

package server

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// streamRecheck is how often a node makes sure that it would have heard of a stream's revocation.
const streamRecheck = 5 * time.Second

var (
	errStreamRevoked = status.Error(codes.Unauthenticated, "the key that opened this stream was revoked or replaced")
	errStreamExpired = status.Error(codes.Unavailable, "the token that opened this stream has expired: resume with a new one")
)

func (s *Server) guardUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	ctx, err := s.admit(ctx, info.FullMethod)
	if err != nil {
		return nil, err
	}
	return handle(ctx, request)
}

// admitFirst registers services so that a call is admitted before its request is read. gRPC runs a
// unary interceptor only after, and a stranger may not send that much.
type admitFirst struct {
	*grpc.Server
	server *Server
}

func (r admitFirst) RegisterService(desc *grpc.ServiceDesc, impl any) {
	guarded := *desc
	guarded.Methods = slices.Clone(desc.Methods)
	for i, m := range desc.Methods {
		method := "/" + desc.ServiceName + "/" + m.MethodName
		guarded.Methods[i].Handler = func(impl any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
			began := time.Now()
			ctx, err := r.server.admit(ctx, method)
			if err != nil {
				r.server.observer.Called(method, status.Code(err), time.Since(began))
				return nil, err
			}
			return r.server.answerCounted(ctx, method, func() (any, error) { return m.Handler(impl, ctx, decode, intercept) })
		}
	}
	r.Server.RegisterService(&guarded, impl)
}

// guardStream admits a stream for as long as its token would be.
func (s *Server) guardStream(impl any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	ctx, err := s.admit(stream.Context(), info.FullMethod)
	if err != nil {
		return err
	}
	a := admissionOf(ctx)
	if a.machine == nil {
		return handle(impl, admittedStream{stream, ctx, a})
	}
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	go func() { end(s.awaitLapse(ctx, a)) }()
	err = handle(impl, admittedStream{stream, ctx, a})
	if ctx.Err() != nil && stream.Context().Err() == nil {
		return context.Cause(ctx)
	}
	return err
}

// awaitLapse returns the status with which to end a stream, or nil once ctx has ended.
func (s *Server) awaitLapse(ctx context.Context, a admission) error {
	expiry := time.NewTimer(time.Until(a.Expires))
	defer expiry.Stop()
	recheck := time.NewTicker(streamRecheck)
	defer recheck.Stop()
	for {
		changed := a.machine.Changed()
		if a.revoked() {
			return errStreamRevoked
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
		case <-expiry.C:
			return errStreamExpired
		case <-recheck.C:
			machine, err := s.node.Read(ctx)
			if err != nil {
				return statusOf(err)
			}
			if machine != a.machine {
				return status.Error(codes.Unavailable, s.node.Name()+" has rebuilt its state")
			}
		}
	}
}

func (a admission) revoked() bool {
	if a.machine == nil {
		return false
	}
	now, found := directoryOf(a.machine)(a.Name)
	return !found || now != a.Caller
}

type admittedStream struct {
	grpc.ServerStream
	ctx       context.Context
	admission admission
}

func (s admittedStream) Context() context.Context { return s.ctx }

// SendMsg lets nothing that followed a revocation slip out before the context has ended.
func (s admittedStream) SendMsg(m any) error {
	if s.admission.revoked() {
		return errStreamRevoked
	}
	return s.ServerStream.SendMsg(m)
}

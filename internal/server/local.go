package server

import (
	"context"
	"io"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/internal/quota"
)

// A Local is a connection to a server from within its process. Calls go through the interceptors as
// those from the network do, with the caller's context as the handler's, so they bring their token as
// incoming metadata. It has unary calls and streams from the server, and ignores call options.
type Local struct {
	server  *Server
	unary   map[string]func(context.Context, proto.Message) (any, error)
	streams map[string]func(grpc.ServerStream) error
}

// Local returns a connection to s.
func (s *Server) Local() *Local {
	l := &Local{s, make(map[string]func(context.Context, proto.Message) (any, error)), make(map[string]func(grpc.ServerStream) error)}
	s.register(l)
	return l
}

// RegisterService is for the server alone.
func (l *Local) RegisterService(service *grpc.ServiceDesc, impl any) {
	intercept := chainUnary(l.server.unary)
	for _, method := range service.Methods {
		l.unary["/"+service.ServiceName+"/"+method.MethodName] = func(ctx context.Context, request proto.Message) (any, error) {
			return method.Handler(impl, ctx, func(into any) error { return fill(into, request) }, intercept)
		}
	}
	for _, stream := range service.Streams {
		info := &grpc.StreamServerInfo{FullMethod: "/" + service.ServiceName + "/" + stream.StreamName, IsServerStream: true}
		handle := stream.Handler
		for _, interceptor := range slices.Backward(l.server.stream) {
			inner := handle
			handle = func(impl any, s grpc.ServerStream) error { return interceptor(impl, s, info, inner) }
		}
		l.streams[info.FullMethod] = func(s grpc.ServerStream) error { return handle(impl, s) }
	}
}

func chainUnary(interceptors []grpc.UnaryServerInterceptor) grpc.UnaryServerInterceptor {
	return func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
		for _, interceptor := range slices.Backward(interceptors) {
			inner := handle
			handle = func(ctx context.Context, request any) (any, error) { return interceptor(ctx, request, info, inner) }
		}
		return handle(ctx, request)
	}
}

// fill copies a message, as the network would: a handler may share what it sends.
func fill(into, from any) error {
	proto.Merge(into.(proto.Message), from.(proto.Message))
	return nil
}

// Admit checks that the caller in ctx may call a method, and returns a context with which to call.
func (l *Local) Admit(ctx context.Context, method string) (context.Context, error) {
	return l.server.admit(ctx, method)
}

// CompileMeter returns what the caller in ctx has left for compiling on this node.
func (l *Local) CompileMeter(ctx context.Context) *quota.Meter {
	return l.server.work.meterAmong(ctx, &l.server.work.compiling)
}

// Invoke makes a unary call.
func (l *Local) Invoke(ctx context.Context, method string, request, response any, _ ...grpc.CallOption) error {
	if l.unary[method] == nil {
		return unimplemented(method)
	}
	reply, err := l.unary[method](ctx, request.(proto.Message))
	if err != nil {
		return err
	}
	return fill(response, reply)
}

// NewStream begins a stream, which lasts until its handler returns or ctx ends.
func (l *Local) NewStream(ctx context.Context, _ *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	if l.streams[method] == nil {
		return nil, unimplemented(method)
	}
	return &callerEnd{handle: l.streams[method], pipe: pipe{ctx: ctx, responses: make(chan any)}}, nil
}

func unimplemented(method string) error {
	return status.Errorf(codes.Unimplemented, "this node has no method %s", method)
}

// A pipe has no buffer, so a handler goes at its caller's pace.
type pipe struct {
	ctx       context.Context
	responses chan any
}

func (p pipe) Context() context.Context { return p.ctx }

type callerEnd struct {
	pipe
	handle func(grpc.ServerStream) error
	err    error // the handler's, once responses is closed
}

// SendMsg takes the one request, and starts the handler.
func (c *callerEnd) SendMsg(request any) error {
	go func() {
		defer close(c.responses)
		c.err = c.handle(handlerEnd{c.pipe, request})
	}()
	return nil
}

func (c *callerEnd) RecvMsg(into any) error {
	response, open := <-c.responses
	switch {
	case open:
		return fill(into, response)
	case c.err == nil:
		return io.EOF
	}
	return c.err
}

func (*callerEnd) CloseSend() error             { return nil }
func (*callerEnd) Header() (metadata.MD, error) { return nil, nil }
func (*callerEnd) Trailer() metadata.MD         { return nil }

type handlerEnd struct {
	pipe
	request any
}

func (h handlerEnd) RecvMsg(into any) error { return fill(into, h.request) }

func (h handlerEnd) SendMsg(response any) error {
	select {
	case h.responses <- response:
		return nil
	case <-h.ctx.Done():
		return context.Cause(h.ctx)
	}
}

func (handlerEnd) SetHeader(metadata.MD) error  { return nil }
func (handlerEnd) SendHeader(metadata.MD) error { return nil }
func (handlerEnd) SetTrailer(metadata.MD)       {}

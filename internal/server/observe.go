package server

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// An Observer is told how requests went, for metrics. Its methods must be quick.
type Observer interface {
	// Answered is told of a batch of submissions that a client sent to this node.
	Answered(answers []*api.Answer)
	// Called is told of a client's unary call to a method that the server has.
	Called(method string, code codes.Code, took time.Duration)
	// Figures returns what has been counted so far.
	Figures() *api.GetFiguresResponse
}

func (s *Server) observe(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	began := time.Now()
	response, err := handle(ctx, request)
	s.observer.Called(info.FullMethod, status.Code(err), time.Since(began))
	return response, err
}

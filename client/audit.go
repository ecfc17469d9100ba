package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// Survey lists the replicas for an audit. It is the call of the same name in
// api/audit.proto, made on whichever node can answer.
func (a *Admin) Survey(ctx context.Context, request *api.SurveyRequest) (*api.SurveyResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.SurveyResponse, error) {
		return api.NewAuditClient(conn).Survey(ctx, request)
	})
}

// Inquire puts a question to one replica through whichever node can pass it on.
// If that replica does not answer, the response says so, and the call succeeds.
func (a *Admin) Inquire(ctx context.Context, request *api.InquireRequest) (*api.InquireResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.InquireResponse, error) {
		return api.NewAuditClient(conn).Inquire(ctx, request)
	})
}

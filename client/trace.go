package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// Trace runs a past transaction again. It returns the events that the request
// asks for, as api/trace.proto describes them, and the receipt without effects.
func (a *Admin) Trace(ctx context.Context, request *api.TraceRequest) (*api.TraceResponse, Receipt, error) {
	reply, err := retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.TraceResponse, error) {
		return api.NewDebugClient(conn).Trace(ctx, request)
	})
	if err != nil {
		return nil, Receipt{}, err
	}
	receipt, err := a.c.completeReceipt(ctx, reply.GetReceipt(), false)
	return reply, receipt, err
}

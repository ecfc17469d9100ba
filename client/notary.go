package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// GetCheckpoint returns the latest root, signed by a quorum. Like the calls
// below it is that of api/notary.proto, and its answer is not verified here.
func (a *Admin) GetCheckpoint(ctx context.Context, request *api.GetCheckpointRequest) (*api.GetCheckpointResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetCheckpointResponse, error) {
		return api.NewNotaryClient(conn).GetCheckpoint(ctx, request)
	})
}

// GetInclusions returns the proofs that transactions are under a checkpoint.
func (a *Admin) GetInclusions(ctx context.Context, request *api.GetInclusionsRequest) (*api.GetInclusionsResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetInclusionsResponse, error) {
		return api.NewNotaryClient(conn).GetInclusions(ctx, request)
	})
}

// GetBirth returns the proof that an object was born under a checkpoint.
func (a *Admin) GetBirth(ctx context.Context, request *api.GetBirthRequest) (*api.GetBirthResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetBirthResponse, error) {
		return api.NewNotaryClient(conn).GetBirth(ctx, request)
	})
}

// ListIndexes returns the indexes of the transactions that wrote a part of a log.
func (a *Admin) ListIndexes(ctx context.Context, request *api.ListIndexesRequest) (*api.ListIndexesResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.ListIndexesResponse, error) {
		return api.NewNotaryClient(conn).ListIndexes(ctx, request)
	})
}

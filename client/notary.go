package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// GetCheckpoint returns the latest root, signed by a quorum. Like the two calls
// below it is that of api/notary.proto, and its answer is not verified here.
func (c *Client) GetCheckpoint(ctx context.Context, request *api.GetCheckpointRequest) (*api.GetCheckpointResponse, error) {
	return retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetCheckpointResponse, error) {
		return api.NewNotaryClient(conn).GetCheckpoint(ctx, request)
	})
}

// GetInclusions returns the proofs that transactions are under a checkpoint.
func (c *Client) GetInclusions(ctx context.Context, request *api.GetInclusionsRequest) (*api.GetInclusionsResponse, error) {
	return retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetInclusionsResponse, error) {
		return api.NewNotaryClient(conn).GetInclusions(ctx, request)
	})
}

// ListIndexes returns the indexes of the transactions that wrote a part of a log.
func (c *Client) ListIndexes(ctx context.Context, request *api.ListIndexesRequest) (*api.ListIndexesResponse, error) {
	return retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.ListIndexesResponse, error) {
		return api.NewNotaryClient(conn).ListIndexes(ctx, request)
	})
}

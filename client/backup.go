package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
)

// Export returns a stretch of the cluster's log, for a backup. It is the call of
// the same name in api/backup.proto, made on whichever node can answer. If the
// request does not continue this cluster's history, the refusal is [Invalid].
func (a *Admin) Export(ctx context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
	return retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.ExportResponse, error) {
		return api.NewBackupClient(conn).Export(ctx, request)
	})
}

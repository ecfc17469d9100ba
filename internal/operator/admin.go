// Package operator has the calls of those who run or audit a cluster, for the CLI, and the forms in
// which the CLI and the HTTP API show their answers. Other programs make them through package api.
package operator

import (
	"cmp"
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
)

// An Admin shares a client's connections and credentials. It grants nothing: the cluster decides
// what those may do.
type Admin struct {
	api.NotaryClient // Its answers are not verified here.

	client *client.Client
	conn   grpc.ClientConnInterface
}

// Of returns the operators' side of c.
func Of(c *client.Client) *Admin { return &Admin{api.NewNotaryClient(c.Conn()), c, c.Conn()} }

// Survey lists the replicas for an audit.
func (a *Admin) Survey(ctx context.Context, request *api.SurveyRequest) (*api.SurveyResponse, error) {
	return api.NewAuditClient(a.conn).Survey(ctx, request)
}

// Inquire puts a question to one replica through whichever node can pass it on.
// If that replica does not answer, the response says so, and the call succeeds.
func (a *Admin) Inquire(ctx context.Context, request *api.InquireRequest) (*api.InquireResponse, error) {
	return api.NewAuditClient(a.conn).Inquire(ctx, request)
}

// Export returns a stretch of the cluster's log, for a backup. If the request
// does not continue this cluster's history, the refusal is [client.Invalid].
func (a *Admin) Export(ctx context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
	return api.NewBackupClient(a.conn).Export(ctx, request)
}

// Trace runs a past transaction again. It returns the events that the request
// asks for, and the receipt without effects.
func (a *Admin) Trace(ctx context.Context, request *api.TraceRequest) (*api.TraceResponse, client.Receipt, error) {
	reply, err := api.NewDebugClient(a.conn).Trace(ctx, request)
	if err != nil {
		return nil, client.Receipt{}, err
	}
	receipt, err := client.ReceiptOf(reply.GetReceipt())
	return reply, receipt, err
}

// orNew returns a request ID, a new one if id is empty.
func orNew(id string) string { return cmp.Or(id, client.NewRequestID()) }

// receiptOf ends the call of a command.
func receiptOf(reply interface{ GetAnswer() *api.Answer }, err error) (client.Receipt, error) {
	if err != nil {
		return client.Receipt{}, err
	}
	return client.ReceiptOf(reply.GetAnswer().GetReceipt())
}

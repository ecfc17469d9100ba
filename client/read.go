package client

import (
	"context"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Record is what has an index.
type Record struct {
	// Transaction is nil for genesis and for an administrative command.
	Transaction *Transaction
	Receipt     Receipt
}

// Record returns what happened at an index, effects included.
func (c *Client) Record(ctx context.Context, index kernel.Index) (Record, error) {
	reply, err := c.getTransaction(ctx, index)
	if err != nil {
		return Record{}, err
	}
	d := c.newDecoder(ctx)
	record := Record{Receipt: d.receipt(reply.GetReceipt())}
	if t := reply.GetTransaction(); t != nil {
		program, input, _ := d.binary(t.GetBinary()).Split()
		record.Transaction = &Transaction{Program: program, Input: input, Gas: kernel.Gas(t.GetGas()), RequestID: record.Receipt.RequestID}
	}
	return record, d.err
}

func (c *Client) getTransaction(ctx context.Context, index kernel.Index) (*api.GetTransactionResponse, error) {
	return retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.GetTransactionResponse, error) {
		return api.NewLedgerClient(conn).GetTransaction(ctx, &api.GetTransactionRequest{Index: uint64(index), Effects: true})
	})
}

// Log returns a page of an object's log from a position on, and the length of
// the whole log. The page has at most limit entries, if that is not zero, and
// may have fewer; it is empty only at the end of the log.
func (c *Client) Log(ctx context.Context, object kernel.Identity, start kernel.Position, limit uint32) (page []Entry, length kernel.Position, err error) {
	reply, err := retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (*api.ReadLogResponse, error) {
		return api.NewLedgerClient(conn).ReadLog(ctx, &api.ReadLogRequest{Object: object.String(), Start: uint64(start), Limit: limit})
	})
	if err != nil {
		return nil, 0, err
	}
	d := c.newDecoder(ctx)
	page = d.entries(reply.GetEntries())
	return page, kernel.Position(reply.GetLength()), d.err
}

package client

import (
	"context"
	"strings"

	"google.golang.org/grpc"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// maxQueries share a request. A node runs them one after another.
const maxQueries = 64

// DryRun returns the receipt that tx would get just after an index, or now if
// after is zero, and changes nothing. Like every read it is linearizable.
func (c *Client) DryRun(ctx context.Context, tx Transaction, after kernel.Index) (Receipt, error) {
	run := &api.DryRun{Transaction: tx.encode(), After: uint64(after), Effects: tx.Effects, As: strings.ToValidUTF8(tx.As, "?")}
	size := len(run.GetTransaction().GetBinary()) + len(run.GetAs())
	if size > api.MaxBatchBytes {
		return Receipt{}, &RefusedError{Code: TooLarge, Message: tooLarge(size)}
	}
	runs := []*api.DryRun{run}
	if tx.Gas <= kernel.DefaultGas && !tx.Effects { // It will not hold the others up for long.
		if receipts, _ := c.queries.send(ctx, runs, size); len(receipts) > 0 && receipts[0] != nil {
			return ReceiptOf(receipts[0])
		}
	}
	reply, err := retry(ctx, c, querying(runs))
	if err != nil {
		return Receipt{}, err
	}
	if len(reply.GetReceipts()) == 0 {
		return Receipt{}, &RefusedError{Code: Unavailable, Message: "the node's answer has no receipt"}
	}
	return ReceiptOf(reply.GetReceipts()[0]) // A dry run's values are kept nowhere, so there is nothing to fetch.
}

func querying(runs []*api.DryRun) func(context.Context, *grpc.ClientConn) (*api.QueryResponse, error) {
	return func(ctx context.Context, conn *grpc.ClientConn) (*api.QueryResponse, error) {
		return api.NewLedgerClient(conn).Query(ctx, &api.QueryRequest{Runs: runs})
	}
}

// A querier coalesces dry runs. Each leaves after its caller began, so it is as
// linearizable as one alone. Whichever gets no receipt, for any reason, gets nil:
// its caller then asks alone, and so meets only its own error.
type querier = batcher[*api.DryRun, *api.Receipt]

func newQuerier(p *pool) *querier {
	choose := func(ctx context.Context) (*choice, *api.Receipt) {
		chosen, _ := p.choose(ctx)
		return chosen, nil
	}
	carry := func(ctx context.Context, chosen *choice, runs []*api.DryRun) []*api.Receipt {
		receipts := make([]*api.Receipt, len(runs))
		if reply, err := attempt(ctx, chosen, querying(runs)); err == nil {
			copy(receipts, reply.GetReceipts())
		}
		return receipts
	}
	return &querier{life: p.life, most: maxQueries, choose: choose, carry: carry}
}

package server

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func (s ledgerService) Query(ctx context.Context, r *api.QueryRequest) (*api.QueryResponse, error) {
	if count := len(r.GetRuns()); count == 0 || count > api.MaxBatch {
		return nil, status.Errorf(codes.InvalidArgument, "a query holds from 1 to %d dry runs, and this has %d", api.MaxBatch, count)
	}
	machine, err := s.upToDate(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	q := query{response: newResponse(ctx), machine: machine, index: machine.Index(), time: max(machine.Time(), s.node.Now())}
	for _, run := range r.GetRuns() {
		if err = s.work.do(ctx, worthOf(run), func() error { return q.answer(run, submitterOf(ctx)) }); err != nil {
			break
		}
		// Each counts as a request, and the first did when the call was admitted.
		if len(q.receipts) == len(r.GetRuns()) || q.full() || ctx.Err() != nil || s.work.admit(ctx) != nil {
			break
		}
	}
	if len(q.receipts) == 0 {
		return nil, statusOf(err)
	}
	return &api.QueryResponse{Header: s.header(), Receipts: q.receipts}, nil
}

func worthOf(run *api.DryRun) kernel.Gas {
	gas := max(kernel.Gas(run.GetTransaction().GetGas()), kernel.DefaultGas, kernel.InputGas(bodyBytes(run.GetTransaction())))
	if run.GetEffects() {
		return max(gas, responseWork)
	}
	return gas
}

// A query is the dry runs of one call. Those that name no index all run at the same index and time.
type query struct {
	*response
	machine *fsm.FSM
	index   kernel.Index
	time    kernel.Time

	receipts []*api.Receipt
	used     kernel.Gas
}

// full leaves each run at least half a response, since what it abbreviates cannot be fetched.
func (q *query) full() bool { return q.used >= responseWork || q.room < responseRoom/2 }

func (q *query) answer(run *api.DryRun, by fsm.Submitter) error {
	record, err := q.execute(run, by)
	if err != nil {
		return err
	}
	receipt, err := q.receipt(record, run.GetEffects())
	if err != nil {
		return err
	}
	if receipt.GetResult().GetAbbreviation() != nil {
		receipt.Result, q.room = whole(sexpr.Encode(record.Receipt.Result)), 0
	}
	q.receipts, q.used = append(q.receipts, receipt), q.used+record.Receipt.Gas
	return nil
}

func (q *query) execute(run *api.DryRun, by fsm.Submitter) (fsm.Record, error) {
	t, err := checkTransaction(run.GetTransaction())
	if err != nil {
		return fsm.Record{}, err
	}
	if t.By = by; run.GetAs() != "" {
		p, err := findPrincipal(q.machine, run.GetAs())
		if err != nil {
			return fsm.Record{}, err
		}
		t.By = p.Submitter()
	}
	after := kernel.Index(run.GetAfter())
	if after == 0 {
		return q.machine.DryRun(t, q.index, q.time)
	}
	then, err := q.machine.Outcome(after)
	if err != nil {
		return fsm.Record{}, err
	}
	return q.machine.DryRun(t, after, then.Time)
}

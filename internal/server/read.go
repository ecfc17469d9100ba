package server

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// read runs f, which is worth about so much gas, on a K that is up to date. It returns a gRPC status.
func (s *Server) read(ctx context.Context, gas kernel.Gas, f func(*fsm.FSM) error) error {
	machine, err := s.node.Read(ctx)
	if err == nil {
		err = s.work.do(ctx, gas, func() error { return f(machine) })
	}
	return statusOf(err)
}

func (s ledgerService) Query(ctx context.Context, r *api.QueryRequest) (*api.QueryResponse, error) {
	gas := max(kernel.Gas(r.GetTransaction().GetGas()), kernel.DefaultGas, kernel.InputGas(bodyBytes(r.GetTransaction())))
	if r.GetEffects() {
		gas = max(gas, responseWork)
	}
	reply := &api.QueryResponse{Header: s.header()}
	return reply, s.read(ctx, gas, func(machine *fsm.FSM) error {
		record, err := s.dryRun(machine, r.GetTransaction(), kernel.Index(r.GetAfter()))
		if err != nil {
			return err
		}
		reply.Receipt, err = newResponse().receipt(record, r.GetEffects())
		if reply.GetReceipt().GetResult().GetAbbreviation() != nil { // There would be no way to fetch it.
			reply.Receipt.Result = whole(sexpr.Encode(record.Receipt.Result))
		}
		return err
	})
}

// dryRun executes a transaction just after an index and at its time, or if that is 0, now.
func (s *Server) dryRun(machine *fsm.FSM, from *api.Transaction, after kernel.Index) (fsm.Record, error) {
	t, err := checkTransaction(from)
	if err != nil {
		return fsm.Record{}, err
	}
	if after != 0 {
		then, err := machine.Record(after)
		if err != nil {
			return fsm.Record{}, err
		}
		return machine.DryRun(t, after, then.Time)
	}
	latest := machine.Status()
	return machine.DryRun(t, latest.Index, max(latest.Time, s.node.Now()))
}

func (s ledgerService) GetTransaction(ctx context.Context, r *api.GetTransactionRequest) (*api.GetTransactionResponse, error) {
	reply := &api.GetTransactionResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		record, err := machine.Record(kernel.Index(r.GetIndex()))
		if err != nil {
			return err
		}
		command, err := machine.Command(record.Index)
		if err != nil {
			return err
		}
		describeCommand(reply, command, record.GasLimit)
		reply.Receipt, err = newResponse().receipt(record, r.GetEffects())
		return err
	})
}

func describeCommand(reply *api.GetTransactionResponse, command fsm.Command, limit kernel.Gas) {
	switch c := command.(type) {
	case fsm.Transaction:
		reply.Command = &api.GetTransactionResponse_Transaction{
			Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: c.Body}, Gas: uint64(limit)},
		}
	case fsm.Genesis: // Its secret stays in T.
		reply.Command = &api.GetTransactionResponse_Genesis{
			Genesis: &api.Genesis{ClusterId: c.Cluster, Semantics: uint32(c.Semantics), Limits: limitsMessage(c.Limits)},
		}
	case fsm.SetLimits:
		reply.Command = &api.GetTransactionResponse_Limits{Limits: limitsMessage(c.Limits)}
	}
}

// logPage is the most entries in one response.
const logPage = 1000

func (s ledgerService) ReadLog(ctx context.Context, r *api.ReadLogRequest) (*api.ReadLogResponse, error) {
	limit := int(min(r.GetLimit(), logPage))
	if limit == 0 {
		limit = logPage
	}
	reply := &api.ReadLogResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		entries, length, err := readLog(machine, r.GetObject(), r.GetStart(), limit)
		reply.Length = uint64(length)
		for page := newResponse(); err == nil && len(entries) > 0 && page.hasRoom(); entries = entries[1:] {
			var entry *api.Entry
			entry, err = page.entry(entries[0])
			reply.Entries = append(reply.Entries, entry)
		}
		return err
	})
}

func readLog(machine *fsm.FSM, object string, start uint64, limit int) ([]kernel.Entry, kernel.Position, error) {
	id, err := kernel.ParseIdentity(object)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: %w", fsm.ErrMalformed, err)
	}
	entries, length, err := machine.Entries(machine.Status().Index, id, kernel.Position(start), limit)
	if err == nil && length == 0 && id != (kernel.Identity{}) { // The kernel exists before its first entry.
		err = status.Errorf(codes.NotFound, "there is no object %s; the log of object 0 lists those there are", id)
	}
	return entries, length, err
}

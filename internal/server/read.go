package server

import (
	"context"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// read runs f, which is worth about so much gas, on a K that is up to date. It returns a gRPC status.
func (s *Server) read(ctx context.Context, gas kernel.Gas, f func(*fsm.FSM) error) error {
	machine, err := s.upToDate(ctx)
	if err == nil {
		err = s.work.do(ctx, gas, func() error { return f(machine) })
	}
	return statusOf(err)
}

func (s ledgerService) GetTransaction(ctx context.Context, r *api.GetTransactionRequest) (reply *api.GetTransactionResponse, err error) {
	err = s.read(ctx, responseWork, func(machine *fsm.FSM) (err error) {
		reply, err = transactionAt(ctx, machine, kernel.Index(r.GetIndex()), r.GetEffects())
		return err
	})
	if err != nil {
		return nil, err
	}
	reply.Header = s.header()
	return reply, nil
}

// transactionAt returns what the caller may see of an index, with no header.
func transactionAt(ctx context.Context, machine *fsm.FSM, index kernel.Index, effects bool) (*api.GetTransactionResponse, error) {
	record, err := sightOf(ctx).record(machine, index)
	if err != nil {
		return nil, err
	}
	command, err := machine.Command(index)
	if err != nil {
		return nil, err
	}
	reply := new(api.GetTransactionResponse)
	describeCommand(reply, command, record)
	reply.Receipt, err = newResponse(ctx).receipt(record, effects)
	return reply, err
}

func describeCommand(reply *api.GetTransactionResponse, command fsm.Command, record fsm.Record) {
	switch c := command.(type) {
	case fsm.Transaction:
		reply.Command = &api.GetTransactionResponse_Transaction{
			Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: c.Body}, Gas: uint64(record.GasLimit)},
		}
	case fsm.Genesis: // Its secret stays in T.
		reply.Command = &api.GetTransactionResponse_Genesis{
			Genesis: &api.Genesis{
				ClusterId: c.Cluster, Semantics: uint32(c.Semantics), Limits: limitsMessage(c.Limits),
				Admin: c.Admin, Shard: uint32(c.Shard),
			},
		}
	case fsm.SetLimits:
		reply.Command = &api.GetTransactionResponse_Limits{Limits: limitsMessage(c.Limits)}
	case fsm.AddPrincipal, fsm.RotateKey, fsm.ResetKey, fsm.RecoverAdmin, fsm.RevokePrincipal, fsm.SetQuota:
		reply.Command = &api.GetTransactionResponse_Principal{Principal: changeMessage(command, record)}
	case fsm.AddRoute, fsm.RemoveRoute, fsm.PauseRoute, fsm.ResumeRoute, fsm.SkipRoute, fsm.SetRouteSecrets:
		reply.Command = &api.GetTransactionResponse_Route{Route: routeChangeMessage(command, record)}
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
		entries, length, err := sightOf(ctx).log(machine, r.GetObject(), r.GetStart(), limit)
		reply.Length = uint64(length)
		for page := newResponse(ctx); err == nil && len(entries) > 0 && page.hasRoom(); entries = entries[1:] {
			var entry *api.Entry
			entry, err = page.entry(entries[0])
			reply.Entries = append(reply.Entries, entry)
		}
		return err
	})
}

package operator

import (
	"context"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Record is what has an index. Exactly one of its pointers is set.
type Record struct {
	client.Record
	Genesis *Genesis
	Limits  *Limits // a change of limits, in which a zero kept its limit
	Change  *Change
	Route   *RouteChange
}

// Genesis has index 1 and fixes a cluster's identity and rules.
type Genesis struct {
	ClusterID string
	Semantics int // the cluster's [kernel.Version]
	Limits    Limits
	Admin     string // the first, or empty if the cluster is not secured
	Shard     int
}

// Describe is [client.Client.Record] that also tells what an administrative command was.
func (a *Admin) Describe(ctx context.Context, index kernel.Index) (Record, error) {
	record, err := a.client.Record(ctx, index)
	if err != nil || record.Transaction != nil {
		return Record{Record: record}, err
	}
	reply, err := api.NewLedgerClient(a.conn).GetTransaction(ctx, &api.GetTransactionRequest{Index: uint64(index), Effects: true})
	if err != nil {
		return Record{}, err
	}
	return RecordOf(reply)
}

// RecordOf is like [client.ReceiptOf].
func RecordOf(m *api.GetTransactionResponse) (r Record, err error) {
	if r.Receipt, err = client.ReceiptOf(m.GetReceipt()); err != nil {
		return r, err
	}
	switch command := m.GetCommand().(type) {
	case *api.GetTransactionResponse_Transaction:
		var body sexpr.Value
		body, err = sexpr.Decode(command.Transaction.GetBinary())
		r.Transaction = &client.Transaction{Gas: kernel.Gas(command.Transaction.GetGas()), RequestID: r.Receipt.RequestID}
		r.Transaction.Program, r.Transaction.Input, _ = body.Split()
	case *api.GetTransactionResponse_Genesis:
		g := command.Genesis
		r.Genesis = &Genesis{g.GetClusterId(), int(g.GetSemantics()), limitsOf(g.GetLimits()), g.GetAdmin(), int(g.GetShard())}
	case *api.GetTransactionResponse_Principal:
		r.Change = new(changeOf(command.Principal))
	case *api.GetTransactionResponse_Limits:
		r.Limits = new(limitsOf(command.Limits))
	case *api.GetTransactionResponse_Route:
		r.Route, err = routeChangeOf(command.Route)
	}
	return r, err
}

// EffectsOf is like [client.ReceiptOf].
func EffectsOf(m *api.Effects) ([]client.Entry, []client.External, error) {
	r, err := client.ReceiptOf(&api.Receipt{Outcome: api.Outcome_OUTCOME_COMMITTED, Effects: m})
	return r.Entries, r.Externals, err
}

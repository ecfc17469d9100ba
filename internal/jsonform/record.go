package jsonform

import (
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Record is what has an index, with its receipt.
type Record struct {
	Receipt
	Command         string     `json:"command"`
	Transaction     string     `json:"transaction,omitempty"`
	TransactionHash string     `json:"transaction_hash,omitempty"`
	Calls           []Step     `json:"calls,omitempty"`
	GasLimit        kernel.Gas `json:"gas_limit,omitempty"`
	ClusterID       string     `json:"cluster_id,omitempty"`
	Semantics       int        `json:"semantics,omitempty"`
	Limits          *Limits    `json:"limits,omitempty"`
	Admin           string     `json:"admin,omitempty"`
	Shard           int        `json:"shard,omitempty"`
	Change          *Change    `json:"change,omitempty"`
	Route           *Route     `json:"route,omitempty"`
}

// A Step is a call of an object, or the deployment of the program with a hash.
type Step struct {
	Object string `json:"object,omitempty"`
	Code   string `json:"code_hash,omitempty"`
	Call
}

// Record returns a record, with its calls if deploy, call or atomic made it.
func (p *Printer) Record(record operator.Record) Record {
	if record.Transaction != nil {
		return p.transaction(*record.Transaction, record.Receipt)
	}
	j := Record{Receipt: p.Receipt(record.Receipt)}
	j.Result = ""
	if g := record.Genesis; g != nil {
		j.Command, j.ClusterID, j.Semantics, j.Limits = "genesis", g.ClusterID, g.Semantics, new(Limits(g.Limits))
		j.Admin, j.Shard = g.Admin, g.Shard
	} else if record.Change != nil {
		j.Command, j.Change = "principal", new(NewChange(*record.Change))
	} else if record.Limits != nil {
		j.Command, j.Limits = "limits", new(Limits(*record.Limits))
	} else if r := record.Route; r != nil {
		j.Command, j.Route = r.Command, ChangedRoute(*r)
	}
	return j
}

func (p *Printer) transaction(tx client.Transaction, receipt client.Receipt) Record {
	j := Record{Command: "transaction", GasLimit: tx.Gas}
	body := sexpr.Pair(tx.Program, tx.Input)
	j.Transaction, j.TransactionHash = p.show(client.Whole(body))
	steps, list := value.StepsOf(body)
	for _, s := range steps {
		j.Calls = append(j.Calls, p.step(s, p.size/len(steps)))
	}
	if len(steps) == 0 {
		j.Receipt = p.Receipt(receipt)
	} else {
		_, deploys := steps[0].Program()
		j.Receipt = p.CallReceipt(receipt, deploys && !list)
	}
	j.Abbreviated = j.Abbreviated || j.TransactionHash != ""
	return j
}

func (p *Printer) step(s value.Step, size int) Step {
	j := Step{Call: p.call(s.Message(), size)}
	if program, deploys := s.Program(); deploys {
		j.Code = program.Hash().String()
	} else {
		j.Object = s.Object().String()
	}
	return j
}

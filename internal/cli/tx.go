package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func (a *app) txCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "tx INDEX",
		Short: "Show a past transaction and its receipt",
		Long: `Show a past transaction and its receipt. Genesis has index 1, and a change of
limits, principals or routes has an index too. A participant sees only its own.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			index, err := parseNumber[kernel.Index]("INDEX", args[0])
			if err != nil {
				return err
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				record, err := cluster.Describe(ctx, index)
				if err != nil {
					return err
				}
				return a.printRecord(record)
			})
		},
	}
}

func (a *app) printRecord(record operator.Record) error {
	if a.json {
		return a.printJSON(jsonform.Plain().Record(record))
	}
	return a.printTable(func(w io.Writer) {
		r := record.Receipt
		row(w, "index", r.Index)
		row(w, "time", r.Time.Format(timeLayout))
		if r.RequestID != "" {
			row(w, "request ID", r.RequestID)
		}
		if r.Submitter != "" {
			row(w, "submitter", r.Submitter)
		}
		switch {
		case record.Change != nil:
			writeChange(w, *record.Change)
		case record.Transaction != nil:
			writeTransaction(w, *record.Transaction, r)
		case record.Genesis != nil:
			writeGenesis(w, *record.Genesis)
		case record.Limits != nil:
			writeLimits(w, *record.Limits)
		case record.Route != nil:
			writeRouteChange(w, *record.Route)
		}
	})
}

func writeGenesis(w io.Writer, g operator.Genesis) {
	row(w, "genesis of", g.ClusterID)
	row(w, "semantics", g.Semantics)
	if g.Shard != 0 {
		row(w, "shard", g.Shard)
	}
	if g.Admin != "" {
		row(w, "first admin", g.Admin)
	}
	writeLimits(w, g.Limits)
}

func writeTransaction(w io.Writer, tx client.Transaction, r client.Receipt) {
	steps, _ := value.StepsOf(sexpr.Pair(tx.Program, tx.Input))
	result, external := summary(r), plainExternal
	if len(steps) == 0 {
		row(w, "program", jsonform.Brief(client.Whole(tx.Program)))
		row(w, "input", jsonform.Brief(client.Whole(tx.Input)))
	} else {
		result, external = cut(resultText(r.Result, jsonform.BriefSize)), describeExternal
	}
	for _, s := range steps {
		row(w, "call", describeStep(s))
	}
	row(w, "gas", fmt.Sprintf("%d of %d", r.Gas, tx.Gas))
	row(w, "outcome", jsonform.Outcome(r))
	if !r.Committed() {
		row(w, "reason", summary(r))
		return
	}
	row(w, "result", result)
	writeEffects(w, "", r, external)
}

package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) limitsCommand() *cobra.Command {
	var limits operator.Limits
	var requestID requestIDFlag
	command := &cobra.Command{
		Use:   "limits",
		Short: "Show or change the cluster's gas limits",
		Long: `Show the cluster's gas limits, or change them for all later transactions. A change
is recorded in the ledger and has an index.`,
		Example: "  cluster-cli limits --default-gas 2000000",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				if limits == (operator.Limits{}) {
					return a.showLimits(ctx, cluster)
				}
				return a.setLimits(ctx, cluster, requestID.orNew(), limits)
			})
		},
	}
	command.Flags().Var((*gasFlag)(&limits.DefaultGas), "default-gas", "set the limit of a transaction that states none")
	command.Flags().Var((*gasFlag)(&limits.MaxGas), "max-gas", "set the most that a transaction may state")
	command.Flags().Var(&requestID, "request-id", requestIDUsage)
	return command
}

func (a *app) showLimits(ctx context.Context, cluster *session) error {
	limits, err := cluster.Limits(ctx)
	if err != nil {
		return err
	}
	return a.print(jsonform.Limits(limits), func(w io.Writer) { writeLimits(w, limits) })
}

func (a *app) setLimits(ctx context.Context, cluster *session, requestID string, limits operator.Limits) error {
	receipt, err := cluster.SetLimits(ctx, requestID, limits)
	if err != nil {
		return err
	}
	record, err := cluster.Describe(ctx, receipt.Index)
	if err == nil {
		err = a.printRecord(record)
	}
	if err != nil {
		return retryWith(requestID, err)
	}
	return nil
}

func writeLimits(w io.Writer, limits operator.Limits) {
	if limits.DefaultGas != 0 { // A change leaves out the limit that it keeps.
		row(w, "default gas", limits.DefaultGas)
	}
	if limits.MaxGas != 0 {
		row(w, "maximum gas", limits.MaxGas)
	}
}

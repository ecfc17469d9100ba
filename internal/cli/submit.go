package cli

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) submitCommand() *cobra.Command {
	var gas gasFlag
	var requestID requestIDFlag
	table := &receiptTable{app: a, key: "INDEX"}
	command := &cobra.Command{
		Use:   "submit FILE",
		Short: "Run transactions on the cluster",
		Long: `Run transactions on the cluster, in order, going on past aborts and stopping at
the first that is refused or whose outcome is unknown. With the same
--request-id the command resumes: no transaction runs twice.

` + txFileHelp,
		Example: "  echo '[[?, 1, INCREMENT, *, 0], 41]' | cluster-cli submit -",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			file, err := a.readTransactions(args[0])
			if err != nil {
				return err
			}
			s := &submission{file: file, requestID: requestID.orNew(), gas: kernel.Gas(gas), table: table}
			if err := s.checkSizes(); err != nil {
				return err
			}
			return a.connect(command.Context(), s.run)
		},
	}
	command.Flags().Var(&gas, "gas", "the gas limit of each transaction (default: the cluster's)")
	command.Flags().Var(&requestID, "request-id", requestIDUsage)
	command.Flags().BoolVar(&table.effects, "effects", false, effectsUsage)
	return command
}

// A submission is a file on its way to the cluster.
type submission struct {
	file      *txFile
	requestID string
	gas       kernel.Gas
	table     *receiptTable
}

// checkSizes refuses the whole file for what would stop it half way.
func (s *submission) checkSizes() error {
	for _, tx := range s.file.txs {
		if len(tx.binary) > api.MaxBatchBytes {
			return s.file.errorf(tx.at, "too large: this transaction is %d bytes in binary form, and a cluster takes at most %d",
				len(tx.binary), api.MaxBatchBytes)
		}
	}
	return nil
}

func (s *submission) transactions(yield func(client.Transaction) bool) {
	effects := s.table.effects || s.table.app.json
	for i, tx := range s.file.txs {
		program, input, _ := tx.value().Split()
		if !yield(client.Transaction{Program: program, Input: input, Gas: s.gas, RequestID: deriveID(s.requestID, i), Effects: effects}) {
			return
		}
	}
}

// deriveID names the transaction at a position in a file. The first has the
// file's own ID, and the others sort after it in order. Files that were partly
// applied depend on this function never changing.
func deriveID(id string, position int) string {
	if position == 0 {
		return id
	}
	suffix := fmt.Sprintf("#%08d", position+1)
	if len(id)+len(suffix) > api.MaxRequestID {
		id = fmt.Sprintf("%x", sha256.Sum256([]byte(id)))
	}
	return id + suffix
}

func (s *submission) run(ctx context.Context, cluster *session) error {
	var failure error // the first
	position := 0
	for receipt, err := range cluster.SubmitAll(ctx, s.transactions) {
		if err == nil {
			if err := cluster.progress(func() error { return s.table.add(uint64(receipt.Index), receipt) }); err != nil {
				return s.unfinished(err)
			}
		} else if failure == nil {
			failure = s.file.errorf(s.file.txs[position].at, "%w", err)
		}
		position++
	}
	if failure == nil {
		return s.table.err()
	}
	if _, refused := errors.AsType[*client.RefusedError](failure); refused && position == 1 {
		return failure
	}
	return s.unfinished(failure)
}

func (s *submission) unfinished(err error) error {
	if len(s.file.txs) > 1 {
		err = fmt.Errorf("%w\n%d of the %d transactions are known to be applied", err, s.table.rows, len(s.file.txs))
	}
	refusal, refused := errors.AsType[*client.RefusedError](err)
	if !refused || !refusal.Final() {
		return retryWith(s.requestID, err)
	}
	advice := "Mend the cause, leave --gas and the other transactions as they are, and resume with --request-id %s"
	if refusal.Code == client.RequestIDReused {
		advice = "An earlier run with --request-id %s had another transaction here, and may have gone further.\n" +
			"To finish that run, use its file. To run other transactions, submit only those, with a new request ID"
	}
	return &exitError{exitUnknown, fmt.Errorf("%w\nThe same command would stop here again. %s", err, fmt.Sprintf(advice, shellQuote(s.requestID)))}
}

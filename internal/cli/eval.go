package cli

import (
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/kernel"
)

const effectsUsage = "show each transaction's entries and externals, as --json always does"

func (a *app) evalCommand() *cobra.Command {
	memory := &kernel.Memory{Gas: kernel.MaxGas}
	table := &receiptTable{app: a, key: "LINE"}
	command := &cobra.Command{
		Use:     "eval FILE",
		Short:   "Run transactions on a fresh kernel in memory, with no cluster",
		Long:    "Run transactions in order on a fresh kernel in memory, with no cluster.\n\n" + txFileHelp,
		Example: "  echo '[[?, 1, INCREMENT, *, 0], 41]' | cluster-cli eval -",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if !command.Flags().Changed("time") {
				memory.Time = kernel.Time(time.Now().UnixMilli())
			}
			return a.eval(args[0], memory, table)
		},
	}
	command.Flags().Var((*gasFlag)(&memory.Gas), "gas", "the gas limit of each transaction")
	command.Flags().Uint64Var((*uint64)(&memory.Time), "time", 0, "the transactions' time, in Unix `MILLISECONDS` (default: now)")
	command.Flags().BoolVar(&table.effects, "effects", false, effectsUsage)
	return command
}

func (a *app) eval(path string, memory *kernel.Memory, table *receiptTable) error {
	file, err := a.readTransactions(path)
	if err != nil {
		return err
	}
	for _, tx := range file.txs {
		executed, err := memory.Execute(tx.value())
		if err != nil {
			return file.errorf(tx.at, "%w", err)
		}
		receipt, err := localReceipt(executed)
		if err != nil {
			return err
		}
		if err := table.add(uint64(tx.at.Line), receipt); err != nil {
			return err
		}
	}
	return table.err()
}

// localReceipt gives a receipt from memory the form of a cluster's, with no
// index, time or request ID.
func localReceipt(r kernel.Receipt) (client.Receipt, error) {
	receipt := client.Receipt{Reason: r.Reason, Message: r.Message, Source: r.Source, Gas: r.Gas, Result: client.Whole(r.Result)}
	texts := jsonform.Plain()
	for _, e := range r.Entries {
		message, err := localValue(e.Message, texts)
		if err != nil {
			return client.Receipt{}, err
		}
		receipt.Entries = append(receipt.Entries, client.Entry{Object: e.Object, Caller: e.Caller, Message: message, Position: e.Position})
	}
	for _, e := range r.Externals {
		receipt.Externals = append(receipt.Externals, client.External{Sender: e.Sender, Target: client.Whole(e.Target), Message: client.Whole(e.Message)})
	}
	return receipt, nil
}

// localValue loads a message only if it is short enough to print.
func localValue(message kernel.Lazy, texts *jsonform.Printer) (client.Value, error) {
	text, whole, err := message.Text(texts.Limit())
	if err != nil {
		return client.Value{}, err
	}
	if texts.Spend(text, whole); !whole {
		text, _, err = message.Text(jsonform.BriefText)
		return client.Abbreviated(text, message.Hash()), err
	}
	value, err := message.Load(math.MaxInt32)
	return client.Whole(value), err
}

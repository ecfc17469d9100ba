package cli

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A fetcher gets the value that a subcommand's arguments name.
type fetcher func(context.Context, *session, []string) (sexpr.Value, error)

func (a *app) valueCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "value",
		Short: "Fetch a value that was abbreviated, in its binary form",
		Long: `Fetch a value whole, in the binary form, which keeps shared parts once and so is
short even when the text would be endless. It goes to standard output, which
must not be a terminal. With --json it is in base64, beside its hash.`,
		Example: "  cluster-cli value result 7 > result.bin",
	}
	add := func(use, short string, arguments int, fetch fetcher) {
		command.AddCommand(&cobra.Command{
			Use: use, Short: short, Args: cobra.ExactArgs(arguments),
			RunE: func(command *cobra.Command, args []string) error { return a.value(command.Context(), fetch, args) },
		})
	}
	add("result INDEX", "A transaction's result", 1, fetchResult)
	add("transaction INDEX", "A transaction itself", 1, fetchTransaction)
	add("entry OBJECT POSITION", "A message in an object's log", 2, a.fetchEntry)
	add("external INDEX N", "The message of a transaction's Nth external, from 0", 2, fetchExternal(client.ExternalMessage))
	add("target INDEX N", "The target of a transaction's Nth external, from 0", 2, fetchExternal(client.ExternalTarget))
	return command
}

func (a *app) value(ctx context.Context, fetch fetcher, args []string) error {
	if !a.json && isTerminal(a.stdout) {
		return usagef("the binary form is not for a terminal: add '> FILE' or --json")
	}
	return a.connect(ctx, func(ctx context.Context, cluster *session) error {
		value, err := fetch(ctx, cluster, args)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(struct {
				Hash   string `json:"hash"`
				Binary []byte `json:"binary"`
			}{value.Hash().String(), sexpr.Encode(value)})
		}
		_, err = a.stdout.Write(sexpr.Encode(value))
		return err
	})
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func fetchResult(ctx context.Context, cluster *session, args []string) (sexpr.Value, error) {
	index, err := parseNumber[kernel.Index]("INDEX", args[0])
	if err != nil {
		return sexpr.Value{}, err
	}
	return cluster.Value(ctx, client.ResultOf(index))
}

func fetchTransaction(ctx context.Context, cluster *session, args []string) (sexpr.Value, error) {
	index, err := parseNumber[kernel.Index]("INDEX", args[0])
	if err != nil {
		return sexpr.Value{}, err
	}
	record, err := cluster.Record(ctx, index)
	if err != nil {
		return sexpr.Value{}, err
	}
	if record.Transaction == nil {
		return sexpr.Value{}, &client.RefusedError{Code: client.NotFound, Message: "index " + args[0] + " is not a transaction"}
	}
	return sexpr.Pair(record.Transaction.Program, record.Transaction.Input), nil
}

func (a *app) fetchEntry(ctx context.Context, cluster *session, args []string) (sexpr.Value, error) {
	object, err := a.object(args[0])
	if err != nil {
		return sexpr.Value{}, err
	}
	position, err := parseNumber[kernel.Position]("POSITION", args[1])
	if err != nil {
		return sexpr.Value{}, err
	}
	return cluster.Value(ctx, client.EntryMessage(object, position))
}

func fetchExternal(place func(kernel.Index, uint32) client.Place) fetcher {
	return func(ctx context.Context, cluster *session, args []string) (sexpr.Value, error) {
		index, err := parseNumber[kernel.Index]("INDEX", args[0])
		if err != nil {
			return sexpr.Value{}, err
		}
		n, err := parseNumber[uint32]("N", args[1])
		if err != nil {
			return sexpr.Value{}, err
		}
		return cluster.Value(ctx, place(index, n))
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/kernel"
)

// A logRange is the part of a log that the flags ask for.
type logRange struct{ from, limit, last uint64 }

func (a *app) logCommand() *cobra.Command {
	var part logRange
	command := &cobra.Command{
		Use:   "log OBJECT",
		Short: "Show the messages that an object has received",
		Long: `Show an object's log, oldest entry first. Position 0 is its birth record, whose
message is its program. Object 0 is the kernel, whose log lists all objects.

A call is shown as in source. <checkpoint> is a compiled object saving its state,
and <reload> is it asking for that state after a call to another object.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			object, err := a.object(args[0])
			if err != nil {
				return err
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.log(ctx, cluster, object, part)
			})
		},
	}
	return part.define(command)
}

func (a *app) inboxCommand() *cobra.Command {
	var part logRange
	return part.define(&cobra.Command{
		Use:   "inbox",
		Short: "Show the messages that objects have sent you",
		Long: `Show the log of your proxy, oldest entry first: whatever objects have sent you, and
who sent it. Position 0 is the proxy's birth record. 'watch --inbox' follows it.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				me, err := cluster.WhoAmI(ctx)
				if err != nil {
					return err
				}
				if me.Name == "" {
					return errors.New("this cluster is not secured, so it has no principals and no inboxes")
				}
				return a.log(ctx, cluster, me.Proxy, part)
			})
		},
	})
}

func (r *logRange) define(command *cobra.Command) *cobra.Command {
	command.Flags().Uint64Var(&r.from, "from", 0, "start at this `POSITION`")
	command.Flags().Uint64Var(&r.limit, "limit", 0, "show at most `N` entries")
	command.Flags().Uint64Var(&r.last, "last", 0, "show the last `N` entries")
	command.MarkFlagsMutuallyExclusive("last", "from")
	command.MarkFlagsMutuallyExclusive("last", "limit")
	return command
}

// within returns the positions to show of a log of the given length.
func (r logRange) within(length kernel.Position) (start, end kernel.Position) {
	if r.last > 0 {
		return length - min(length, kernel.Position(r.last)), length
	}
	start = min(length, kernel.Position(r.from))
	if r.limit > 0 {
		return start, start + min(length-start, kernel.Position(r.limit))
	}
	return start, length
}

// log shows the log as it was when the command began, however fast it grows.
func (a *app) log(ctx context.Context, cluster *session, object kernel.Identity, part logRange) error {
	_, length, err := cluster.Log(ctx, object, math.MaxInt64, 1)
	if err != nil {
		return err
	}
	start, end := part.within(length)
	for at := start; at < end; {
		page, _, err := cluster.Log(ctx, object, at, uint32(min(end-at, math.MaxUint32)))
		if err != nil {
			return err
		}
		if len(page) == 0 {
			return fmt.Errorf("the log of %s has %d entries, but the node returned none from position %d", object, length, at)
		}
		if err := cluster.progress(func() error { return a.printEntries(page, at == start) }); err != nil {
			return err
		}
		at += kernel.Position(len(page))
	}
	return nil
}

// logRow has widths that one log keeps, so that pages line up.
const logRow = "%8v  %8v  %-*v  %v\n"

// callerWidth goes by the object: a cluster's identities are all about as long.
func callerWidth(entries []client.Entry) int {
	if len(entries) == 0 {
		return 0
	}
	return max(len("CALLER"), len(entries[0].Object.String())+1)
}

func (a *app) printEntries(entries []client.Entry, first bool) error {
	if a.json {
		for _, e := range entries {
			if err := a.printJSON(jsonform.Plain().Entry(e)); err != nil {
				return err
			}
		}
		return nil
	}
	return a.printTable(func(w io.Writer) {
		width := callerWidth(entries)
		if first {
			fmt.Fprintf(w, logRow, "POSITION", "INDEX", width, "CALLER", "MESSAGE")
		}
		for _, e := range entries {
			fmt.Fprintf(w, logRow, e.Position, e.Index, width, e.Caller, printable(describeEntry(e)))
		}
	})
}

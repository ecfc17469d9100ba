package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/trace"
)

func (a *app) traceCommand() *cobra.Command {
	request := new(api.TraceRequest)
	var all, steps bool
	var last uint32
	command := &cobra.Command{
		Use:   "trace INDEX",
		Short: "Run a past transaction again and show its tree of sends",
		Long: `Run a past transaction again, committed or aborted, and show each send with its
dispatch case, caller, target, message, result and gas. Nothing is changed.

A compiled object takes hundreds of sends for a line of source, so only its
calls, delegations, creations, checkpoints and externals are shown, unless
--all is given.`,
		Example: "  cluster-cli trace 7\n  cluster-cli trace 7 --steps --last 20",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			if request.Index, err = parseNumber[uint64]("INDEX", args[0]); err != nil {
				return err
			}
			if request.Limit == 0 || max(request.Limit, last) > trace.MaxEvents {
				return usagef("a trace shows from 1 to %d events at a time: use --from for the next", trace.MaxEvents)
			}
			if steps {
				request.Detail = api.TraceRequest_DETAIL_STEPS
			} else if all {
				request.Detail = api.TraceRequest_DETAIL_SENDS
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.trace(ctx, cluster, request, last)
			})
		},
	}
	flags := command.Flags()
	flags.BoolVar(&all, "all", false, "show every send, to built-ins and ephemeral code too")
	flags.BoolVar(&steps, "steps", false, "show every send, and every instruction with the top of its stack")
	flags.Uint64Var(&request.Start, "from", 0, "start at this `EVENT`")
	flags.Uint32Var(&request.Limit, "limit", trace.DefaultEvents, "show at most `N` events")
	flags.Uint32Var(&last, "last", 0, "show the last `N` events")
	command.MarkFlagsMutuallyExclusive("last", "from")
	command.MarkFlagsMutuallyExclusive("last", "limit")
	return command
}

func (a *app) trace(ctx context.Context, cluster *session, request *api.TraceRequest, last uint32) error {
	if last > 0 {
		request.Limit = 1
		counted, _, err := cluster.Trace(ctx, request)
		if err != nil {
			return err
		}
		request.Start, request.Limit = counted.GetLength()-min(counted.GetLength(), uint64(last)), last
	}
	traced, receipt, err := cluster.Trace(ctx, request)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(jsonform.Plain().Trace(traced, receipt))
	}
	writeTrace(a.stdout, traced)
	_, err = fmt.Fprintln(a.stdout, verdict(receipt))
	return err
}

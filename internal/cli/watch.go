package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// A following is a run of the watch command.
type following struct {
	app            *app
	route          string
	inbox, effects bool
	from           cursorFlag
	limit, shown   uint64
}

func (a *app) watchCommand() *cobra.Command {
	f := &following{app: a}
	command := &cobra.Command{
		Use:   "watch [OBJECT]",
		Short: "Follow transactions, an object's entries or a route's externals",
		Long: `Print each transaction as it is applied, or each entry of an object, or each
external on a route: in order, with no gap or repeat, through failures of nodes.
A participant can follow its own transactions and its inbox.

It runs until it is interrupted, or until no node has been able to serve it for
--timeout. Then it prints the --from with which to resume.`,
		Example: "  cluster-cli watch --from 1\n  cluster-cli watch 14\n  cluster-cli watch --route payments --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			topic, err := f.topic(args, command.Flags().Changed("route"))
			if err != nil {
				return err
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error { return f.run(ctx, cluster, topic) })
		},
	}
	flags := command.Flags()
	flags.StringVar(&f.route, "route", "", "follow the externals on the route `NAME`")
	flags.BoolVar(&f.inbox, "inbox", false, "follow what objects send to you")
	flags.BoolVar(&f.effects, "effects", false, "show each transaction's entries and externals")
	flags.Var(&f.from, "from", "start at this index, or at the cursor INDEX.OFFSET (default: now)")
	flags.Uint64Var(&f.limit, "limit", 0, "stop after `N` events")
	command.MarkFlagsMutuallyExclusive("route", "inbox", "effects")
	return command
}

// A cursorFlag has no cursor unless it was given.
type cursorFlag struct{ *client.Cursor }

func (f *cursorFlag) Type() string { return "INDEX" }

func (f *cursorFlag) String() string {
	if f.Cursor == nil {
		return ""
	}
	return f.Cursor.String()
}

func (f *cursorFlag) Set(text string) error {
	cursor, err := client.ParseCursor(text)
	f.Cursor = &cursor
	return err
}

func (f *following) topic(args []string, byRoute bool) (client.Topic, error) {
	switch {
	case len(args) > 0 && (byRoute || f.inbox || f.effects):
		return client.Topic{}, usagef("an OBJECT does not go with --route, --inbox or --effects")
	case len(args) > 0:
		object, err := f.app.object(args[0])
		return client.Entries(object), err
	case byRoute:
		return client.Externals(f.route), nil
	case f.inbox:
		return client.Inbox(), nil
	case f.effects:
		return client.TransactionsWithEffects(), nil
	}
	return client.Transactions(), nil
}

func (f *following) run(ctx context.Context, cluster *session, topic client.Topic) error {
	next, err := cluster.Now(ctx)
	if err != nil {
		return err
	}
	if f.from.Cursor == nil {
		fmt.Fprintf(f.app.stderr, "watching from %s\n", next)
	} else {
		if f.from.Index > next.Index {
			fmt.Fprintf(f.app.stderr, "waiting for index %d: the last is %d\n", f.from.Index, next.Index-1)
		}
		next = *f.from.Cursor
	}
	cluster.timer.Stop() // A quiet ledger is no lack of progress.
	watching, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() { stop(outage(watching, cluster)) }()
	for event, err := range cluster.Watch(watching, topic, next) {
		if err != nil {
			return f.ended(ctx, next, firstCause(watching, err))
		}
		if err := f.print(event); err != nil {
			return err
		}
		if next, f.shown = event.Next(), f.shown+1; f.shown == f.limit {
			break
		}
	}
	return nil
}

// firstCause returns why ctx ended, if it has, and otherwise err.
func firstCause(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// outage returns once the cluster has not answered for the timeout, or ctx has ended.
func outage(ctx context.Context, cluster *session) error {
	for wait.Sleep(ctx, time.Second) {
		asking, cancel := context.WithTimeout(ctx, cluster.timeout)
		_, err := cluster.Now(asking)
		cancel()
		if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.RetryAfter == 0 {
			return err
		}
	}
	return nil
}

// ended says how to resume. An interrupt is the ordinary way to end a watch.
func (f *following) ended(ctx context.Context, next client.Cursor, err error) error {
	if refusal, ok := errors.AsType[*client.RefusedError](err); !ok || !refusal.Final() || f.shown > 0 {
		fmt.Fprintf(f.app.stderr, "resume with --from %s\n", next)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// A placeJSON says where an event is, and where a watch resumes after it.
type placeJSON struct {
	Cursor string `json:"cursor"`
	Next   string `json:"next"`
}

func (f *following) print(e client.Event) error {
	if f.app.json {
		return f.app.printJSON(f.eventJSON(e))
	}
	if e.Entry != nil {
		return f.app.printEntries([]client.Entry{*e.Entry}, f.shown == 0)
	}
	return f.app.printTable(func(w io.Writer) {
		if e.Receipt != nil {
			f.writeReceipt(w, *e.Receipt, e.Command)
		} else {
			f.writeExternal(w, *e.External, e.At)
		}
	})
}

func (f *following) eventJSON(e client.Event) any {
	form, place := jsonform.Plain(), placeJSON{e.At.String(), e.Next().String()}
	switch {
	case e.Entry != nil:
		return struct {
			placeJSON
			jsonform.Entry
		}{place, form.Entry(*e.Entry)}
	case e.External != nil:
		return struct {
			placeJSON
			jsonform.External
		}{place, form.External(*e.External, e.At.Index)}
	}
	receipt := form.Receipt(*e.Receipt)
	if !f.effects || e.Receipt.Withheld {
		receipt.Entries, receipt.Externals = nil, nil // Empty lists would mislead.
	}
	if e.Command != "" {
		receipt.Result = ""
	}
	return struct {
		placeJSON
		Command string `json:"command,omitempty"`
		jsonform.Receipt
	}{place, e.Command, receipt}
}

func (f *following) writeReceipt(w io.Writer, r client.Receipt, command string) {
	if f.shown == 0 {
		fmt.Fprintf(w, receiptRow, "INDEX", "OUTCOME", "GAS", "RESULT")
	}
	result := summary(r)
	if command != "" {
		result = "<" + command + ">"
	}
	fmt.Fprintf(w, receiptRow, r.Index, jsonform.Outcome(r), r.Gas, printable(result))
	writeEffects(w, "           ", r, describeExternal)
}

func (f *following) writeExternal(w io.Writer, x client.External, at client.Cursor) {
	const format = "%10v  %-6v  %v\n"
	if f.shown == 0 {
		fmt.Fprintf(w, format, "CURSOR", "SENDER", "VALUE")
	}
	_, what := describeExternal(x.Target, x.Message)
	fmt.Fprintf(w, format, at, x.Sender, printable(what))
}

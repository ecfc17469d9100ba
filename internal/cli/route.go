package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/textfile"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) routeCommand() *cobra.Command {
	route := &cobra.Command{
		Use:   "route",
		Short: "Deliver externals to webhooks and to clusters",
		Long: `Deliver externals to webhooks and to clusters. A program names a route, with
emit(NAME, value), and an admin says where it leads. Every change is recorded in the ledger.`,
	}
	route.AddCommand(a.routeAddCommand(), a.routeListCommand(), a.routeSkipCommand(), a.routeRotateCommand(),
		a.plainRouteCommand("remove", (*operator.Admin).RemoveRoute, "Removed %s.",
			"Remove a route; its externals wait for another"),
		a.plainRouteCommand("pause", (*operator.Admin).PauseRoute, "Paused %s.",
			"Stop delivering; a delivery that is under way may still arrive"),
		a.plainRouteCommand("resume", (*operator.Admin).ResumeRoute, "Resumed %s.",
			"Deliver again after a pause or a restore, or try a failing route now"))
	return route
}

// A routeChange is the report of a change that was made.
type routeChange struct {
	Name    string       `json:"name"`
	Change  string       `json:"change"`
	Index   kernel.Index `json:"index"`
	Secret  string       `json:"secret,omitempty"` // only if it was made up
	Proxy   string       `json:"proxy,omitempty"`
	Through string       `json:"through,omitempty"`
	text    string
}

// changeRoute runs change, which may add to the report, and then prints that.
func (a *app) changeRoute(ctx context.Context, report *routeChange, change func(context.Context, *operator.Admin) (client.Receipt, error)) error {
	return a.connect(ctx, func(ctx context.Context, cluster *session) error {
		receipt, err := change(ctx, cluster.Admin)
		if _, unknown := errors.AsType[*client.UnknownError](err); unknown || err != nil && receipt.Index != 0 {
			return &exitError{exitUnknown, fmt.Errorf("%w\n%s", err, report.advice())}
		}
		if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Code == client.Invalid {
			return errors.New("refused: " + refusal.Message)
		}
		if err != nil {
			return err
		}
		report.Index = receipt.Index
		if err := a.print(report, report.write); err != nil {
			return &exitError{exitUnknown, fmt.Errorf("the change was made, but not shown: %w\n%s", err, report.advice())}
		}
		return nil
	})
}

func (c *routeChange) advice() string {
	if c.Secret != "" {
		return "See 'cluster-cli route list'. If the route is there, 'cluster-cli route rotate' makes and shows another secret"
	}
	return "See 'cluster-cli route list' for whether the change was made"
}

func (c *routeChange) write(w io.Writer) {
	row(w, c.text)
	if c.Secret != "" {
		row(w, "Its requests are signed with this secret, which is not shown again:")
		row(w, c.Secret)
	}
	if c.Proxy != "" {
		row(w, "Objects of this cluster see it as the caller "+c.Proxy+".")
	}
}

func (a *app) plainRouteCommand(verb string, change func(*operator.Admin, context.Context, string) (client.Receipt, error), done, short string) *cobra.Command {
	return &cobra.Command{
		Use:   verb + " NAME",
		Short: short,
		Args:  cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			report := &routeChange{Name: args[0], Change: verb, text: fmt.Sprintf(done, args[0])}
			return a.changeRoute(command.Context(), report, func(ctx context.Context, admin *operator.Admin) (client.Receipt, error) {
				return change(admin, ctx, args[0])
			})
		},
	}
}

func (a *app) routeAddCommand() *cobra.Command {
	var route operator.NewRoute
	var secret secretFlags
	var from []string
	var to string
	command := &cobra.Command{
		Use:   "add NAME URL",
		Short: "Deliver the externals that are sent to a name",
		Long: `Deliver the externals that are sent to a name, the oldest first. URL is one of:

  http://... or https://...         a webhook, which gets a signed JSON POST for each
  self                              this cluster, where each becomes a call of receive
  sendkernel://HOST:PORT,HOST:PORT  another cluster, likewise
  -                                 a line of stdin, for a URL that holds a password

A name that had a route goes on from where that one stopped, so to change a route,
remove it and add it again.`,
		Example: `  cluster-cli route add payments https://shop.example/hooks
  cluster-cli route add later self --from 14
  cluster-cli route add west sendkernel://10.0.1.1:7101 --from 14 --to 15 --their-credentials relay`,
		Args: cobra.ExactArgs(2),
		RunE: func(command *cobra.Command, args []string) (err error) {
			report := &routeChange{Name: args[0], Change: "add", text: "Added " + args[0] + "."}
			if route.RouteSettings, err = a.routeSettings(command, args[1], from, to, route.Gas); err != nil {
				return err
			}
			if route.RouteSecret, err = secret.read(a, isWebhook(route.URL), report); err != nil {
				return err
			}
			return a.changeRoute(command.Context(), report, func(ctx context.Context, admin *operator.Admin) (client.Receipt, error) {
				receipt, err := admin.AddRoute(ctx, report.Name, route)
				if err != nil || isWebhook(route.URL) {
					return receipt, err
				}
				added, err := admin.Route(ctx, report.Name)
				report.Proxy = added.Proxy.String()
				return receipt, err
			})
		},
	}
	command.Flags().StringSliceVar(&from, "from", nil, "the `OBJECTS` that may send on it, or any (the default for a webhook)")
	command.Flags().StringVar(&to, "to", "", "the `OBJECT` to call (default: the one that each value has under \"to\")")
	command.Flags().Var((*gasFlag)(&route.Gas), "gas", "the limit of each call; 0 is the receiving cluster's default")
	command.Flags().BoolVar(&route.Paused, "paused", false, "deliver nothing until 'route resume'")
	secret.add(command)
	return command
}

func isWebhook(url string) bool { return strings.HasPrefix(strings.ToLower(url), "http") }

func (a *app) routeSettings(command *cobra.Command, url string, from []string, to string, gas kernel.Gas) (s operator.RouteSettings, err error) {
	if s.URL, s.Gas = url, gas; url == "-" {
		if s.URL, err = a.readLine("-"); err != nil {
			return s, err
		}
	}
	// An unset shell variable must not open a route to everyone.
	if len(from) == 0 && (command.Flags().Changed("from") || s.URL == "self" || strings.HasPrefix(s.URL, "sendkernel:")) {
		return s, usagef("say which objects may send on the route, with --from OBJECT,OBJECT or --from any")
	}
	if s.AnySender = len(from) == 1 && from[0] == api.AnySender; s.AnySender {
		from = nil
	}
	if slices.Contains(from, api.AnySender) {
		return s, usagef("--from takes either objects or the one word any")
	}
	for _, text := range from {
		sender, err := a.object(text)
		if err != nil {
			return s, fmt.Errorf("--from: %w", err)
		}
		s.Senders = append(s.Senders, sender)
	}
	if command.Flags().Changed("to") {
		if s.Receiver, err = a.object(to); err == nil && s.Receiver.Reserved() {
			err = usagef("--to must be an object, and %s never names one", s.Receiver)
		}
	}
	return s, err
}

func (a *app) readLine(path string) (string, error) {
	_, text, err := textfile.Read(path, a.stdin)
	return strings.TrimSpace(text), err
}

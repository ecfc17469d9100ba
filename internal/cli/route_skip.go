package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) routeSkipCommand() *cobra.Command {
	var through string
	command := &cobra.Command{
		Use:   "skip NAME",
		Short: "Give up on the external that a route is stuck at",
		Long: `Give up on the external that a failing or paused route is at, or on all up to an index.
They stay in the ledger and are never delivered. Their senders are not told, since an
earlier attempt may have got through.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			last, err := parseThrough(through)
			if err != nil && command.Flags().Changed("through") {
				return usagef("--through: %w", err)
			}
			report := &routeChange{Name: args[0], Change: "skip", Through: through}
			return a.changeRoute(command.Context(), report, func(ctx context.Context, admin *operator.Admin) (client.Receipt, error) {
				if through == "" {
					if last, err = stuckAt(ctx, admin, report.Name); err != nil {
						return client.Receipt{}, err
					}
					report.Through = last.String()
				}
				report.text = fmt.Sprintf("Skipped the externals of %s through %s.", report.Name, report.Through)
				return admin.SkipRoute(ctx, report.Name, last)
			})
		},
	}
	command.Flags().StringVar(&through, "through", "", "skip all up to and including this `INDEX`, or INDEX.OFFSET")
	return command
}

// parseThrough reads an index alone as the end of its transaction.
func parseThrough(text string) (client.Cursor, error) {
	last, err := client.ParseCursor(text)
	if last.History != "" {
		return last, errors.New("a skip cannot check the part after @; make sure that it is this ledger's, and leave it out")
	}
	if !strings.Contains(text, ".") {
		last.Offset = math.MaxInt32
	}
	return last, err
}

// stuckAt refuses to choose for a route that is moving, where it would drop whatever came next.
func stuckAt(ctx context.Context, admin *operator.Admin, name string) (client.Cursor, error) {
	switch route, err := admin.Route(ctx, name); {
	case err != nil:
		return client.Cursor{}, err
	case route.State == operator.RouteMissing:
		return client.Cursor{}, fmt.Errorf("there is no route %q; see 'cluster-cli route list'", name)
	case route.Waiting == 0:
		return client.Cursor{}, fmt.Errorf("nothing waits on %s", name)
	case route.State == operator.RouteActive:
		return client.Cursor{}, fmt.Errorf("%s is delivering; pause it first, or give --through", name)
	default:
		return route.Next, nil
	}
}

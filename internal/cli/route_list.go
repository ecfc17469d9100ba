package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) routeListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "Show the routes, how far behind they are, and their last errors",
		Long: `Show the routes as the leader sees them, and the names that externals wait under for
want of one. LAG is how long the first external that waits has done so. IGNORED counts
those whose sender the route does not list. Last errors begin afresh with each leader.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				routes, err := cluster.Routes(ctx)
				if err != nil {
					return err
				}
				list := routesJSON{Routes: make([]routeJSON, len(routes))}
				for i, route := range routes {
					list.Routes[i] = newRouteJSON(route)
				}
				return a.print(list, list.write)
			})
		},
	}
}

type routesJSON struct {
	Routes []routeJSON `json:"routes"`
}

type routeJSON struct {
	jsonform.Route
	State         operator.RouteState `json:"state"`
	Proxy         string              `json:"proxy,omitempty"`
	Done          string              `json:"done"`
	Recorded      string              `json:"recorded"`
	Next          string              `json:"next,omitempty"`
	Waiting       uint64              `json:"waiting"`
	More          bool                `json:"more,omitempty"`
	LagMS         int64               `json:"lag_ms"`
	Ignored       uint64              `json:"ignored"`
	Delivered     uint64              `json:"delivered"`
	Aborted       uint64              `json:"aborted"`
	Unheard       uint64              `json:"unheard"`
	LastError     string              `json:"last_error,omitempty"`
	LastErrorTime int64               `json:"last_error_time,omitempty"`
}

func newRouteJSON(r operator.Route) routeJSON {
	j := routeJSON{
		Route: jsonform.NewRoute(r.Name, r.RouteSettings), State: r.State,
		Done: r.Done.String(), Recorded: r.Recorded.String(), Waiting: r.Waiting, More: r.More, LagMS: r.Lag.Milliseconds(),
		Ignored: r.Ignored, Delivered: r.Delivered, Aborted: r.Aborted, Unheard: r.Unheard, LastError: r.LastError,
	}
	if !r.Proxy.Reserved() {
		j.Proxy = r.Proxy.String()
	}
	if r.Waiting > 0 {
		j.Next = r.Next.String()
	}
	if r.LastError != "" {
		j.LastErrorTime = r.LastErrorTime.UnixMilli()
	}
	return j
}

func (list routesJSON) write(w io.Writer) {
	row(w, "NAME", "STATE", "WAITING", "LAG", "IGNORED", "FROM", "URL")
	for _, r := range list.Routes {
		waiting, lag := fmt.Sprint(r.Waiting), "-"
		if r.More {
			waiting += "+"
		}
		if r.Waiting > 0 {
			lag = (time.Duration(r.LagMS) * time.Millisecond).Round(100 * time.Millisecond).String()
		}
		row(w, cmp.Or(r.Name, "(no name)"), r.State, waiting, lag, r.Ignored, cmp.Or(strings.Join(r.From, ","), "-"), cmp.Or(r.URL, "-"))
	}
	for _, r := range list.Routes {
		if r.State == operator.RouteRestored {
			row(w, r.Name+" is paused because the cluster was restored: see 'cluster-cli route resume'.")
		}
		if r.LastError != "" {
			row(w, fmt.Sprintf("%s, at %s: %s", r.Name, time.UnixMilli(r.LastErrorTime).UTC().Format(time.DateTime+" MST"), r.LastError))
		}
	}
}

// writeRouteChange shows a command of the ledger.
func writeRouteChange(w io.Writer, change operator.RouteChange) {
	r := jsonform.ChangedRoute(change)
	row(w, change.Command, r.Name)
	row(w, "URL", r.URL)
	row(w, "from", strings.Join(r.From, ","))
	if r.To != "" {
		row(w, "to", r.To)
	}
	if r.Gas != 0 {
		row(w, "gas", r.Gas)
	}
	if r.Through != "" {
		row(w, "through", r.Through)
	}
}

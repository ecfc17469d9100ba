package operator

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
)

// A RouteState says whether a route delivers.
type RouteState string

// The states of a route.
const (
	RouteActive   RouteState = "active"
	RouteFailing  RouteState = "failing" // its last attempt failed, and it will try again
	RoutePaused   RouteState = "paused"
	RouteRestored RouteState = "restored" // paused, because the cluster was restored from a backup
	RouteMissing  RouteState = "missing"  // no route has the name
)

// A Route is a route as the leader sees it.
type Route struct {
	Name string
	RouteSettings
	State RouteState
	// Proxy is the caller of what the route submits to its own cluster. A webhook has none.
	Proxy kernel.Identity

	// Done is the last external that was dealt with, and Recorded the last that the ledger says so of.
	// Another leader would deliver those between them again.
	Done, Recorded client.Cursor
	// Waiting counts the externals after Done. If More is set, counting stopped there.
	Waiting uint64
	More    bool
	// Next is the first of them, and Lag how long it has waited.
	Next client.Cursor
	Lag  time.Duration
	// Ignored counts those that were passed over because their sender is not listed.
	Ignored uint64

	// These begin afresh with each leader. Aborted counts the deliveries whose receiver aborted, and
	// Unheard those of them whose sender aborted too when it was told.
	Delivered, Aborted, Unheard uint64
	LastError                   string
	LastErrorTime               time.Time
}

// Routes lists the routes by name, and then the names that externals wait under for want of one.
func (a *Admin) Routes(ctx context.Context) ([]Route, error) { return a.listRoutes(ctx, "") }

// Route returns one route. If there is none, its state is [RouteMissing].
func (a *Admin) Route(ctx context.Context, name string) (Route, error) {
	routes, err := a.listRoutes(ctx, name)
	for _, route := range routes {
		if route.Name == name {
			return route, err
		}
	}
	return Route{Name: name, State: RouteMissing}, err
}

func (a *Admin) listRoutes(ctx context.Context, name string) ([]Route, error) {
	reply, err := api.NewRoutesClient(a.conn).ListRoutes(ctx, &api.ListRoutesRequest{Name: strings.ToValidUTF8(name, "?")})
	routes := make([]Route, len(reply.GetRoutes()))
	for i, message := range reply.GetRoutes() {
		if routes[i], err = routeOf(message); err != nil {
			return nil, fmt.Errorf("the node's answer: %w", err)
		}
	}
	return routes, err
}

func routeOf(m *api.Route) (r Route, err error) {
	cursor := func(c *api.Cursor) client.Cursor {
		return client.Cursor{Index: kernel.Index(c.GetIndex()), Offset: c.GetOffset()}
	}
	r = Route{
		Name: m.GetName(), State: RouteState(enumWord(m.GetState().String())),
		Done: cursor(m.GetDone()), Recorded: cursor(m.GetRecorded()), Next: cursor(m.GetNext()),
		Waiting: m.GetWaiting(), More: m.GetMore(), Lag: time.Duration(m.GetLagMs()) * time.Millisecond,
		Ignored: m.GetIgnored(), Delivered: m.GetDelivered(), Aborted: m.GetAborted(), Unheard: m.GetUnheard(),
		LastError: m.GetLastError(),
	}
	if r.LastError != "" {
		r.LastErrorTime = time.UnixMilli(int64(m.GetLastErrorTime()))
	}
	if r.Proxy, err = identityOrZero(m.GetProxy()); err == nil {
		r.RouteSettings, err = routeSettingsOf(m.GetSettings())
	}
	return r, err
}

// A RouteChange is a command about a route, as the ledger records it.
type RouteChange struct {
	Command string // such as "add route"
	Name    string
	// RouteSettings are as the command left them.
	RouteSettings
	// Through is the last external that a skip gave up on.
	Through client.Cursor
}

func routeChangeOf(m *api.RouteChange) (*RouteChange, error) {
	settings, err := routeSettingsOf(m.GetSettings())
	through := client.Cursor{Index: kernel.Index(m.GetThroughIndex()), Offset: m.GetThroughOffset()}
	return &RouteChange{m.GetCommand(), m.GetName(), settings, through}, err
}

func routeSettingsOf(m *api.RouteSettings) (s RouteSettings, err error) {
	s = RouteSettings{URL: m.GetUrl(), Gas: kernel.Gas(m.GetGas())}
	for _, text := range m.GetSenders() {
		if text == api.AnySender {
			s.AnySender = true
			continue
		}
		sender, err := kernel.ParseIdentity(text)
		if err != nil {
			return s, err
		}
		s.Senders = append(s.Senders, sender)
	}
	s.Receiver, err = identityOrZero(m.GetReceiver())
	return s, err
}

func identityOrZero(text string) (kernel.Identity, error) {
	return kernel.ParseIdentity(cmp.Or(text, "0"))
}

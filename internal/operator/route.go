package operator

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/kernel"
)

// RouteSettings say where a route leads and who may send on it.
type RouteSettings struct {
	// URL is http://... or https://... for a webhook, "self" for the same cluster, or
	// sendkernel://HOST:PORT,... for another. A password or query in it reads back as "hidden".
	URL string
	// Senders are the objects that may send on it. A webhook that lists none takes any. A route to a
	// cluster does so only if AnySender is set.
	Senders   []kernel.Identity
	AnySender bool
	// Receiver is the object whose method receive(value, origin) a route to a cluster calls. If it is
	// zero, each value names one under the key "to".
	Receiver kernel.Identity
	// Gas limits each such call. Zero means the receiving cluster's default.
	Gas kernel.Gas
}

// A RouteSecret is given to the nodes, which never show it again.
type RouteSecret struct {
	// SigningKey is a webhook's, such as [NewSigningKey] makes.
	SigningKey string
	// Credentials is the directory of the principal that a route submits as, in a secured cluster.
	Credentials string
}

// NewSigningKey returns a key for a webhook, in the form that Standard Webhooks libraries take.
func NewSigningKey() string { return "whsec_" + base64.StdEncoding.EncodeToString(random(32)) }

func random(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// A NewRoute is what [Admin.AddRoute] takes.
type NewRoute struct {
	RouteSettings
	RouteSecret
	Paused bool
}

// AddRoute starts delivering the externals that are sent to a name, the oldest first. Under a name that
// had a route before, it goes on from where that one stopped.
//
// This and the other changes to routes are recorded in the ledger, and end as [client.Client.Submit] does.
// After an [*client.UnknownError], look at [Admin.Route].
func (a *Admin) AddRoute(ctx context.Context, name string, route NewRoute) (client.Receipt, error) {
	secret, err := route.RouteSecret.message()
	if err != nil {
		return client.Receipt{}, err
	}
	add := &api.ChangeRouteRequest_Add{Settings: route.RouteSettings.message(), Secret: secret, Paused: route.Paused}
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Add_{Add: add}})
}

// RemoveRoute removes a route. Its externals wait for another.
func (a *Admin) RemoveRoute(ctx context.Context, name string) (client.Receipt, error) {
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Remove_{}})
}

// PauseRoute stops a route's deliveries. One that is under way may still arrive.
func (a *Admin) PauseRoute(ctx context.Context, name string) (client.Receipt, error) {
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Pause_{}})
}

// ResumeRoute ends a pause. A route that is failing tries again at once.
func (a *Admin) ResumeRoute(ctx context.Context, name string) (client.Receipt, error) {
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Resume_{}})
}

// SkipRoute gives up on a route's externals up to and including one, such as [Route.Next].
func (a *Admin) SkipRoute(ctx context.Context, name string, through client.Cursor) (client.Receipt, error) {
	skip := &api.ChangeRouteRequest_Skip{Through: &api.Cursor{Index: uint64(through.Index), Offset: through.Offset}}
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Skip_{Skip: skip}})
}

// RotateRoute replaces a route's secret. During the overlap a webhook signs with the former key too.
func (a *Admin) RotateRoute(ctx context.Context, name string, next RouteSecret, overlap time.Duration) (client.Receipt, error) {
	secret, err := next.message()
	if err != nil {
		return client.Receipt{}, err
	}
	rotate := &api.ChangeRouteRequest_Rotate{Secret: secret, OverlapMs: uint64(max(0, overlap.Milliseconds()))}
	return a.changeRoute(ctx, &api.ChangeRouteRequest{Name: name, Change: &api.ChangeRouteRequest_Rotate_{Rotate: rotate}})
}

func (a *Admin) changeRoute(ctx context.Context, request *api.ChangeRouteRequest) (client.Receipt, error) {
	if !utf8.ValidString(request.GetName() + request.GetAdd().GetSettings().GetUrl()) {
		return client.Receipt{}, &client.RefusedError{Code: client.Invalid, Message: "a route's name and URL must be text"}
	}
	request.RequestId = client.NewRequestID()
	return receiptOf(api.NewRoutesClient(a.conn).ChangeRoute(ctx, request))
}

func (s RouteSettings) message() *api.RouteSettings {
	message := &api.RouteSettings{Url: s.URL, Gas: uint64(s.Gas)}
	if s.AnySender {
		message.Senders = []string{api.AnySender}
	}
	for _, sender := range s.Senders {
		message.Senders = append(message.Senders, sender.String())
	}
	if s.Receiver != (kernel.Identity{}) {
		message.Receiver = s.Receiver.String()
	}
	return message
}

func (s RouteSecret) message() (*api.RouteSecret, error) {
	message := &api.RouteSecret{SigningKey: strings.ToValidUTF8(s.SigningKey, "?"), Salt: random(16)}
	if s.Credentials != "" {
		principal, err := auth.LoadPrincipal(s.Credentials)
		if err != nil {
			return nil, &client.RefusedError{Code: client.Invalid, Message: "the route's credentials: " + err.Error()}
		}
		message.Credentials = principal.Pack()
	}
	return message, nil
}

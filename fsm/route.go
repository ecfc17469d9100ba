package fsm

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxRoutes counts those that are not removed. The leader has a goroutine for each.
	maxRoutes = 1000

	// These keep a command about a route under 8 KiB.
	maxRouteTarget  = 2048 // bytes
	maxRouteSenders = 256
	maxRouteSecrets = 8
)

// A RouteKind says where a route leads. The numbers are stored in T.
type RouteKind uint8

// The kinds of route.
const (
	RouteWebhook RouteKind = 1
	RouteLocal   RouteKind = 2 // back into this cluster
	RouteRelay   RouteKind = 3 // into another
)

// A RouteSpec is what an admin says of a route. The FSM bounds it and keeps it; what Target, Object,
// Gas, Secrets and Principal mean is up to whoever delivers.
type RouteSpec struct {
	Kind      RouteKind
	Target    string
	Object    kernel.Identity
	Gas       kernel.Gas
	AnySender bool
	Senders   []kernel.Identity // the objects that may send on it, unless any may
	Secrets   []string          // their names: no secret goes into T
	Principal string            // whom it submits as in another cluster, if that is secured
}

// Allows reports whether an object may send on the route.
func (s RouteSpec) Allows(sender kernel.Identity) bool {
	return s.AnySender || slices.Contains(s.Senders, sender)
}

func (s RouteSpec) check() error {
	switch {
	case s.Kind < RouteWebhook || s.Kind > RouteRelay:
		return fmt.Errorf("%w: there is no kind of route %d", ErrMalformed, s.Kind)
	case len(s.Target) > maxRouteTarget:
		return fmt.Errorf("%w: a route's target takes at most %d bytes", ErrMalformed, maxRouteTarget)
	case s.AnySender == (len(s.Senders) > 0) || len(s.Senders) > maxRouteSenders:
		return fmt.Errorf("%w: a route either lists 1 to %d senders or allows any", ErrMalformed, maxRouteSenders)
	case len(s.Principal) > maxName:
		return fmt.Errorf("%w: a principal's name takes at most %d bytes", ErrMalformed, maxName)
	}
	return checkSecrets(s.Secrets)
}

func checkSecrets(names []string) error {
	if len(names) > maxRouteSecrets {
		return fmt.Errorf("%w: a route has at most %d secrets", ErrMalformed, maxRouteSecrets)
	}
	for _, name := range names {
		if checkLabel("", name) != nil { // It is not shown: it may be the secret itself, by mistake.
			return fmt.Errorf("%w: the name of a secret is 1 to %d letters, digits, dots, hyphens and underscores", ErrMalformed, maxName)
		}
	}
	return nil
}

// CheckRouteName returns an [ErrMalformed] unless a route may have a name.
func CheckRouteName(name string) error { return checkLabel("the name of a route", name) }

func checkLabel(what, name string) error {
	return checkName(what, name, "letters", lowerCase+strings.ToUpper(lowerCase))
}

func (s RouteSpec) append(b []byte) []byte {
	b = codec.AppendString(codec.AppendNumber(b, s.Kind), s.Target)
	b = codec.AppendNumber(codec.AppendIdentity(b, s.Object), s.Gas)
	b = codec.AppendNumber(codec.AppendFlag(b, s.AnySender), len(s.Senders))
	for _, sender := range s.Senders {
		b = codec.AppendIdentity(b, sender)
	}
	return codec.AppendString(appendNames(b, s.Secrets), s.Principal)
}

func readRouteSpec(r *codec.Reader) RouteSpec {
	s := RouteSpec{
		Kind: RouteKind(r.UpTo(math.MaxUint8)), Target: string(r.Bytes()),
		Object: r.Identity(), Gas: kernel.Gas(r.Number()), AnySender: r.Flag(),
	}
	for range r.Count(1) {
		s.Senders = append(s.Senders, r.Identity())
	}
	s.Secrets, s.Principal = readNames(r), string(r.Bytes())
	return s
}

func appendNames(b []byte, names []string) []byte {
	b = codec.AppendNumber(b, len(names))
	for _, name := range names {
		b = codec.AppendString(b, name)
	}
	return b
}

func readNames(r *codec.Reader) (names []string) {
	for range r.Count(1) {
		names = append(names, string(r.Bytes()))
	}
	return names
}

// A Place names an external by the Index of its transaction and its Ordinal among that one's
// externals, from 0. The zero Place is before them all, and the method Compare orders them.
type Place = store.Place

// A Route is where the externals that are sent to a name go. Its slices must not be changed.
//
// A name keeps its cursor and its proxy when it is removed and added again, so a new target gets
// what the old one had not, and no more.
type Route struct {
	Name string
	RouteSpec
	Proxy   kernel.Identity // what its transactions run as; a webhook has none
	Removed bool
	Paused  bool
	// Restored means that the route is paused because this cluster was restored from a backup, and
	// the route has not been resumed since.
	Restored bool
	// Cursor is the last external that is known to have been delivered or skipped.
	Cursor Place
	// Ignored is what the last [Delivered] said.
	Ignored uint64
	// OverlapUntil is when the Overlap of the last [SetRouteSecrets] ends, or 0.
	OverlapUntil kernel.Time

	// The indexes that last added it and last changed it.
	Added, Changed kernel.Index

	// The root commits to a route as its commands left it, so that must depend neither on the Raft
	// cluster that applies them nor on a Delivered, which a backup may lack. In the registry and in
	// a record, therefore, Restored and Ignored are zero and only skips have moved Cursor.
	cluster string // in which it was last added or resumed
}

// Submitter returns what to put in a transaction of the route, which must not be a webhook.
func (r Route) Submitter() Submitter { return Submitter{routePrefix + r.Name, r.Added} }

func (r *Route) encode() []byte {
	b := codec.AppendIdentity(r.append(codec.AppendString(nil, r.Name)), r.Proxy)
	b = codec.AppendString(codec.AppendFlag(codec.AppendFlag(b, r.Removed), r.Paused), r.cluster)
	return codec.AppendNumber(codec.AppendNumber(codec.AppendNumber(store.AppendPlace(b, r.Cursor), r.OverlapUntil), r.Added), r.Changed)
}

func decodeRoute(data []byte) (*Route, error) {
	r := codec.NewReader(data)
	route := &Route{
		Name: string(r.Bytes()), RouteSpec: readRouteSpec(r), Proxy: r.Identity(),
		Removed: r.Flag(), Paused: r.Flag(), cluster: string(r.Bytes()),
		Cursor: store.ReadPlace(r), OverlapUntil: kernel.Time(r.Number()),
		Added: kernel.Index(r.Number()), Changed: kernel.Index(r.Number()),
	}
	return route, r.End()
}

// Route returns the route of a name, and whether it is live. One that was removed is returned all
// the same, for its cursor.
func (f *FSM) Route(name string) (_ Route, live bool) {
	f.registry.mu.RLock()
	stored := f.registry.routes[name]
	f.registry.mu.RUnlock()
	if stored == nil {
		return Route{}, false
	}
	route := *stored
	route.Restored = route.cluster != f.cluster
	route.Paused = route.Paused || route.Restored
	delivered := f.state.Cursor().Delivered[name]
	route.Cursor, route.Ignored = later(route.Cursor, delivered.Through), delivered.Ignored
	return route, !route.Removed
}

// Routes returns the routes in the order of their names.
func (f *FSM) Routes() (routes []Route) {
	f.registry.mu.RLock()
	names := slices.Sorted(maps.Keys(f.registry.routes))
	f.registry.mu.RUnlock()
	for _, name := range names {
		if route, ok := f.Route(name); ok {
			routes = append(routes, route)
		}
	}
	return routes
}

func later(p, q Place) Place {
	if p.Compare(q) < 0 {
		return q
	}
	return p
}

// Delivered moves a route's cursor forward. It takes no index and changes no root: when the leader
// happened to write it down is no part of the history.
type Delivered struct {
	Route   string
	Through Place
	Ignored uint64 // how many externals up to there were from senders that the route does not allow
}

func (Delivered) kind() Kind { return KindDelivered }
func (d Delivered) append(b []byte) []byte {
	return codec.AppendNumber(store.AppendPlace(codec.AppendString(b, d.Route), d.Through), d.Ignored)
}

func readDelivered(r *codec.Reader) Command {
	return Delivered{string(r.Bytes()), store.ReadPlace(r), r.Number()}
}

func (f *FSM) noteDelivered(d Delivered) (refusal error) {
	if f.registry.routes[d.Route] == nil {
		return fmt.Errorf("%w: %.64q", ErrNoSuchRoute, d.Route)
	}
	if err := checkPast(d.Through, f.state.Index()+1); err != nil {
		return err
	}
	if d.Through.Compare(f.cursor.Delivered[d.Route].Through) > 0 {
		delivered := map[string]store.Delivery{}
		maps.Copy(delivered, f.cursor.Delivered)
		delivered[d.Route] = store.Delivery{Through: d.Through, Ignored: d.Ignored, Noted: f.state.Index()}
		f.cursor.Delivered = delivered
	}
	return nil
}

// Deliveries returns the commands that bring the cursors of a copy of T, which ends at an index, to
// where they are now.
//
// It leaves out a route to a cluster that was noted after that index. The copy may lack the calls and
// refunds that the route has submitted here since, and must make them itself.
func (f *FSM) Deliveries(last kernel.Index) (commands []Command) {
	delivered, end := f.state.Cursor().Delivered, Place{Index: last, Ordinal: math.MaxInt32}
	for _, route := range slices.Sorted(maps.Keys(delivered)) {
		d := delivered[route]
		if r, _ := f.Route(route); r.Kind != RouteWebhook && d.Noted > last {
			continue
		}
		if d.Through.Compare(end) > 0 {
			d.Through = end
		}
		commands = append(commands, Delivered{route, d.Through, d.Ignored})
	}
	return commands
}

// checkPast refuses a cursor that would pass over externals that are yet to be sent.
func checkPast(p Place, next kernel.Index) error {
	if p.Index >= next || p.Ordinal < 0 {
		return fmt.Errorf("%w: there is no external %d of index %d; the last index is %d", ErrMalformed, p.Ordinal, p.Index, next-1)
	}
	return nil
}

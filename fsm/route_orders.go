package fsm

import (
	"cmp"
	"fmt"
	"math"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// AddRoute gives a name a route, which starts at the first external ever sent to that name.
type AddRoute struct {
	RequestID string
	By        Submitter
	Name      string
	Spec      RouteSpec
	// Cluster is [FSM.Cluster]. In any other cluster the route is paused; see [Route.Restored].
	Cluster string
	Paused  bool
}

func (AddRoute) kind() Kind                     { return KindAddRoute }
func (c AddRoute) request() (string, Submitter) { return c.RequestID, c.By }

func (c AddRoute) check() error {
	return cmp.Or(CheckRouteName(c.Name), c.Spec.check(), checkCluster(c.Cluster))
}

func checkCluster(id string) error { return checkLabel("the ID of a cluster", id) }

func (c AddRoute) append(b []byte) []byte {
	return codec.AppendFlag(codec.AppendString(c.Spec.append(codec.AppendString(b, c.Name)), c.Cluster), c.Paused)
}

func readAddRoute(r *codec.Reader) Command {
	id, by := readRequest(r)
	return AddRoute{id, by, string(r.Bytes()), readRouteSpec(r), string(r.Bytes()), r.Flag()}
}

func (c AddRoute) amend(r *registry, at moment) (amendment, error) {
	route := Route{Name: c.Name, RouteSpec: c.Spec, Paused: c.Paused, Added: at.index, cluster: c.Cluster}
	if old := r.routes[c.Name]; old != nil && !old.Removed {
		return amendment{}, fmt.Errorf("%w: there is a route %s; remove it first, and the new one will go on where it stops", ErrConflict, c.Name)
	} else if old != nil {
		route.Proxy, route.Cursor = old.Proxy, old.Cursor
	}
	if r.liveRoutes() >= maxRoutes {
		return amendment{}, fmt.Errorf("%w: it has %d routes; remove one first", ErrOverLimit, maxRoutes)
	}
	return amendment{route: &route}, nil
}

func (r *registry) liveRoutes() (n int) {
	for _, route := range r.routes {
		if !route.Removed {
			n++
		}
	}
	return n
}

// RemoveRoute takes a route away. The externals sent to its name wait for another.
type RemoveRoute struct {
	RequestID string
	By        Submitter
	Name      string
}

func (RemoveRoute) kind() Kind                     { return KindRemoveRoute }
func (c RemoveRoute) request() (string, Submitter) { return c.RequestID, c.By }
func (c RemoveRoute) check() error                 { return CheckRouteName(c.Name) }
func (c RemoveRoute) append(b []byte) []byte       { return codec.AppendString(b, c.Name) }

func readRemoveRoute(r *codec.Reader) Command {
	id, by := readRequest(r)
	return RemoveRoute{id, by, string(r.Bytes())}
}

func (c RemoveRoute) amend(r *registry, _ moment) (amendment, error) {
	return r.amendRoute(c.Name, func(route *Route) { route.Removed = true })
}

// PauseRoute stops a route's deliveries, and loses none.
type PauseRoute struct {
	RequestID string
	By        Submitter
	Name      string
}

func (PauseRoute) kind() Kind                     { return KindPauseRoute }
func (c PauseRoute) request() (string, Submitter) { return c.RequestID, c.By }
func (c PauseRoute) check() error                 { return CheckRouteName(c.Name) }
func (c PauseRoute) append(b []byte) []byte       { return codec.AppendString(b, c.Name) }

func readPauseRoute(r *codec.Reader) Command {
	id, by := readRequest(r)
	return PauseRoute{id, by, string(r.Bytes())}
}

func (c PauseRoute) amend(r *registry, _ moment) (amendment, error) {
	return r.amendRoute(c.Name, func(route *Route) { route.Paused = true })
}

// ResumeRoute undoes a pause, whether by a command or by a restore.
type ResumeRoute struct {
	RequestID string
	By        Submitter
	Name      string
	Cluster   string // as in [AddRoute]
}

func (ResumeRoute) kind() Kind                     { return KindResumeRoute }
func (c ResumeRoute) request() (string, Submitter) { return c.RequestID, c.By }
func (c ResumeRoute) check() error                 { return cmp.Or(CheckRouteName(c.Name), checkCluster(c.Cluster)) }

func (c ResumeRoute) append(b []byte) []byte {
	return codec.AppendString(codec.AppendString(b, c.Name), c.Cluster)
}

func readResumeRoute(r *codec.Reader) Command {
	id, by := readRequest(r)
	return ResumeRoute{id, by, string(r.Bytes()), string(r.Bytes())}
}

func (c ResumeRoute) amend(r *registry, _ moment) (amendment, error) {
	return r.amendRoute(c.Name, func(route *Route) { route.Paused, route.cluster = false, c.Cluster })
}

// SkipRoute gives up a route's externals, up to and including one.
type SkipRoute struct {
	RequestID string
	By        Submitter
	Name      string
	Through   Place
}

func (SkipRoute) kind() Kind                     { return KindSkipRoute }
func (c SkipRoute) request() (string, Submitter) { return c.RequestID, c.By }
func (c SkipRoute) check() error                 { return CheckRouteName(c.Name) }
func (c SkipRoute) append(b []byte) []byte {
	return store.AppendPlace(codec.AppendString(b, c.Name), c.Through)
}

func readSkipRoute(r *codec.Reader) Command {
	id, by := readRequest(r)
	return SkipRoute{id, by, string(r.Bytes()), store.ReadPlace(r)}
}

func (c SkipRoute) amend(r *registry, at moment) (amendment, error) {
	if err := checkPast(c.Through, at.index); err != nil {
		return amendment{}, err
	}
	return r.amendRoute(c.Name, func(route *Route) { route.Cursor = later(route.Cursor, c.Through) })
}

// SetRouteSecrets replaces the names of a route's secrets.
type SetRouteSecrets struct {
	RequestID string
	By        Submitter
	Name      string
	Secrets   []string
	Overlap   kernel.Time // for how many milliseconds those after the first still sign
}

func (SetRouteSecrets) kind() Kind                     { return KindSetRouteSecrets }
func (c SetRouteSecrets) request() (string, Submitter) { return c.RequestID, c.By }
func (c SetRouteSecrets) check() error {
	return cmp.Or(CheckRouteName(c.Name), checkSecrets(c.Secrets))
}

func (c SetRouteSecrets) append(b []byte) []byte {
	return codec.AppendNumber(appendNames(codec.AppendString(b, c.Name), c.Secrets), c.Overlap)
}

func readSetRouteSecrets(r *codec.Reader) Command {
	id, by := readRequest(r)
	return SetRouteSecrets{id, by, string(r.Bytes()), readNames(r), kernel.Time(r.Number())}
}

func (c SetRouteSecrets) amend(r *registry, at moment) (amendment, error) {
	return r.amendRoute(c.Name, func(route *Route) {
		route.Secrets, route.OverlapUntil = c.Secrets, at.time+min(c.Overlap, math.MaxInt64)
	})
}

// amendRoute changes a copy of a route that is not removed.
func (r *registry) amendRoute(name string, change func(*Route)) (amendment, error) {
	old := r.routes[name]
	if old == nil || old.Removed {
		return amendment{}, fmt.Errorf("%w: %s", ErrNoSuchRoute, name)
	}
	route := *old
	change(&route)
	return amendment{route: &route}, nil
}

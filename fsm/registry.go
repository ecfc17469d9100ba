package fsm

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// The registry is the rules, principals and routes in force, all in memory. Only the goroutine that
// applies changes it, so that one reads with no lock. What it points to is replaced, never changed.
type registry struct {
	mu         sync.RWMutex
	rules      *Genesis // nil before genesis
	principals map[string]*Principal
	proxies    map[kernel.Identity]*Principal
	names      []string          // of the principals, sorted
	admins     int               // who are not revoked
	routes     map[string]*Route // the removed too
	changed    chan struct{}
}

func loadRegistry(state *store.Store) (*registry, error) {
	r := &registry{
		principals: map[string]*Principal{}, proxies: map[kernel.Identity]*Principal{},
		routes: map[string]*Route{}, changed: make(chan struct{}),
	}
	for _, topic := range []store.Topic{topicRules, topicPrincipals, topicRoutes} {
		err := state.Settings(topic, func(value []byte) error {
			a, err := decodeAmendment([]store.Setting{{Topic: topic, Value: value}})
			r.put(a)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	if r.names = slices.Sorted(maps.Keys(r.principals)); r.rules != nil {
		return r, r.rules.supported()
	}
	if state.Index() > 0 {
		return nil, state.Fail(errors.New("the rules are missing"))
	}
	return r, nil
}

func (r *registry) put(a amendment) {
	if a.rules != nil {
		r.rules = a.rules
	}
	if a.route != nil {
		r.routes[a.route.Name] = a.route
	}
	if p := a.principal; p != nil {
		if r.principals[p.Name].administers() {
			r.admins--
		}
		if p.administers() {
			r.admins++
		}
		r.principals[p.Name], r.proxies[p.Proxy] = p, p
	}
}

func (r *registry) adopt(a amendment) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.put(a)
	if a.principal != nil {
		if at, known := slices.BinarySearch(r.names, a.principal.Name); !known {
			r.names = slices.Insert(r.names, at, a.principal.Name)
		}
	}
}

func (r *registry) announce() {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.changed)
	r.changed = make(chan struct{})
}

// Changed returns a channel that is closed at the next change of the rules, a principal or a route,
// other than of its cursor. Take it before reading what may change.
func (f *FSM) Changed() <-chan struct{} {
	f.registry.mu.RLock()
	defer f.registry.mu.RUnlock()
	return f.registry.changed
}

func (f *FSM) rules() (*Genesis, error) {
	f.registry.mu.RLock()
	defer f.registry.mu.RUnlock()
	if f.registry.rules == nil {
		return nil, ErrNoGenesis
	}
	return f.registry.rules, nil
}

// proxyOf returns the proxy of a submitter, or zero.
func (r *registry) proxyOf(submitter string) kernel.Identity {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if name, ok := strings.CutPrefix(submitter, routePrefix); ok && r.routes[name] != nil {
		return r.routes[name].Proxy
	}
	p, _ := found(r.principals[submitter])
	return p.Proxy
}

// anyone is who submits to an open cluster: an admin who runs as atom 1.
var anyone = &Principal{Role: RoleAdmin}

// authenticate returns the principal who still has the key that a command was accepted with. It
// comes before the search for an earlier request, so an old key cannot even fetch a receipt.
func (r *registry) authenticate(by Submitter) (*Principal, error) {
	if !r.rules.secured() {
		if by.Name != "" {
			return nil, ErrOpenCluster
		}
		return anyone, nil
	}
	switch p := r.principals[by.Name]; {
	case p == nil:
		return nil, fmt.Errorf("%w: the cluster is secured, and the request is not from one of its principals", ErrUnauthenticated)
	case p.Revoked:
		return nil, fmt.Errorf("%w: %s is revoked", ErrUnauthenticated, p.Name)
	case p.Keyed != by.Keyed:
		return nil, fmt.Errorf("%w: the key of %s was replaced at index %d", ErrUnauthenticated, p.Name, p.Keyed)
	default:
		return p, nil
	}
}

// admitTransaction returns the object that a transaction runs as, or its refusal.
func (r *registry) admitTransaction(t Transaction) (kernel.Identity, error) {
	if name, ok := strings.CutPrefix(t.By.Name, routePrefix); ok {
		return r.admitRoute(name, t)
	}
	p, err := r.authenticate(t.By)
	if err != nil {
		return kernel.Identity{}, err
	}
	if p.Role == RoleAuditor {
		return kernel.Identity{}, fmt.Errorf("%w: %s is an auditor, and submits no transactions", ErrForbidden, p.Name)
	}
	return p.Proxy, nil
}

func (r *registry) admitRoute(name string, t Transaction) (kernel.Identity, error) {
	route := r.routes[name]
	if route == nil || route.Removed || route.Kind == RouteWebhook || route.Submitter() != t.By {
		return kernel.Identity{}, fmt.Errorf("%w: %.64q submits no transactions, or was replaced", ErrNoSuchRoute, name)
	}
	if t.Payer != "" && r.principals[t.Payer] == nil {
		return kernel.Identity{}, fmt.Errorf("%w: %.64q", ErrNoSuchPrincipal, t.Payer)
	}
	return route.Proxy, nil
}

func (r *registry) admitOrder(o order) error {
	if o.kind() == KindRecoverAdmin {
		return nil
	}
	_, by := o.request()
	p, err := r.authenticate(by)
	if err == nil && p.Role != RoleAdmin && o.kind() != KindRotateKey {
		return fmt.Errorf("%w: %q is for admins, and %s is not one", ErrForbidden, o.kind(), p.Name)
	}
	return err
}

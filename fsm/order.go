package fsm

import (
	"cmp"
	"fmt"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// An order is an administrative request: one that changes the registry.
type order interface {
	request
	// amend returns what the order would change if it took the next index, or its refusal.
	amend(r *registry, at moment) (amendment, error)
}

// A moment is an index and its time.
type moment struct {
	index kernel.Index
	time  kernel.Time
}

// An amendment holds new versions of parts of the registry. The others are nil.
type amendment struct {
	rules     *Genesis
	principal *Principal
	route     *Route
}

// The topics of the store's settings.
const (
	topicPrincipals store.Topic = 1
	topicRoutes     store.Topic = 2
	topicKeys       store.Topic = 3 // every key that there has been, and whose it was
	topicChanges    store.Topic = 4 // one empty name, which every change of a principal sets
	topicRules      store.Topic = 5 // one empty name: the genesis, with the limits and the default quota in force
)

func (f *FSM) applyOrder(o order, d *draft) (Result, error) {
	if refusal := cmp.Or(Check(o), f.registry.admitOrder(o)); refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	h := &d.change.Header
	id, by := o.request()
	h.RequestID, h.Submitter, h.Content = id, by.Name, contentOf(o)
	if earlier, seen, err := f.earlier(h); seen || err != nil {
		return earlier, err
	}
	a, refusal := o.amend(f.registry, moment{h.Index, h.Time})
	if refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	if p := a.principal; p != nil && p.Keyed == h.Index {
		if used, err := f.state.IsSet(topicKeys, string(p.Key[:])); used || err != nil {
			return Result{Refusal: fmt.Errorf("%w: that key is or was in use, and no key serves twice; make a new one", ErrConflict)}, err
		}
	}
	return f.enact(a, d)
}

// enact commits an amendment, with the proxy that it needs.
func (f *FSM) enact(a amendment, d *draft) (Result, error) {
	h, rules := &d.change.Header, cmp.Or(a.rules, f.registry.rules)
	if proxy := a.missingProxy(); proxy != nil {
		h.GasLimit = proxyGas
		d.leaf, d.salt = rules.openLeaf(h, kernel.Identity{})
		if err := f.execute(kernel.CreateProxyBody(), d, nil); err != nil {
			return Result{}, err
		}
		if *proxy, _ = kernel.IdentityOf(d.change.Receipt.Result); proxy.Reserved() { // With none it would run as atom 1.
			return Result{}, fmt.Errorf("creating a proxy came to %v", d.change.Receipt.Reason)
		}
	}
	h.Settings = a.settle(h.Index)
	// Whoever sees the index must see what it changed, or a revoked principal could act on it.
	f.registry.adopt(a)
	defer f.registry.announce()
	d.leaf, d.salt = rules.openLeaf(h, kernel.Identity{})
	return d.result(), f.commit(d)
}

// proxyGas is the gas limit for creating a proxy. It is in the leaf, so it can never change.
const proxyGas = 1_000_000

// missingProxy returns where the amendment lacks a proxy, or nil.
func (a amendment) missingProxy() *kernel.Identity {
	switch none := (kernel.Identity{}); {
	case a.principal != nil && a.principal.Proxy == none:
		return &a.principal.Proxy
	case a.route != nil && a.route.Kind != RouteWebhook && a.route.Proxy == none:
		return &a.route.Proxy
	}
	return nil
}

// settle dates the amendment, and returns it as the store keeps it.
func (a amendment) settle(index kernel.Index) (settings []store.Setting) {
	if p := a.principal; p != nil {
		p.Changed = index
		settings = []store.Setting{{Topic: topicPrincipals, Name: p.Name, Value: p.encode()}, {Topic: topicChanges}}
		if p.Keyed == index {
			settings = append(settings, store.Setting{Topic: topicKeys, Name: string(p.Key[:]), Value: []byte(p.Name)})
		}
	}
	if r := a.route; r != nil {
		r.Changed = index
		settings = append(settings, store.Setting{Topic: topicRoutes, Name: r.Name, Value: r.encode()})
	}
	if a.rules != nil {
		settings = append(settings, store.Setting{Topic: topicRules, Value: a.rules.append(nil)})
	}
	return settings
}

// decodeAmendment is the inverse of settle.
func decodeAmendment(settings []store.Setting) (a amendment, err error) {
	for _, s := range settings {
		switch s.Topic {
		case topicPrincipals:
			a.principal, err = decodePrincipal(s.Value)
		case topicRoutes:
			a.route, err = decodeRoute(s.Value)
		case topicRules:
			a.rules, err = decodeRules(s.Value)
		}
		if err != nil {
			return amendment{}, err
		}
	}
	return a, nil
}

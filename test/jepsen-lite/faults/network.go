package faults

import (
	"fmt"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/proxy"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

var networkFaults = []Fault{
	{"isolate-leader", host | guest, partition(func(s *scene) (a, b []*stage.Node) { return s.against(s.leader) })},
	{"isolate-leader-with-non-voter", host, partition(func(s *scene) (a, b []*stage.Node) { return s.against(s.leader, s.Observer()) })},
	{"halves", host | guest, partition(func(s *scene) (a, b []*stage.Node) { return s.against(s.shuffled()[:len(s.Nodes)/2]...) })},
	{"bridge", host, partition(bridged)},
	{"one-way-calls", host | guest, oneWayCalls},
	{"one-way-bytes", host | guest, oneWayBytes},
	{"delay", host | guest, delay},
	{"reset", guest, reset},
	{"forget-connections", guest, forget},
}

// against returns some nodes and all the others.
func (s *scene) against(side ...*stage.Node) (a, b []*stage.Node) {
	return side, without(s.Nodes, side...)
}

// bridged returns two sides that leave out one voter, who goes on hearing both.
func bridged(s *scene) (a, b []*stage.Node) {
	rest := s.voters()[:s.Voters-1]
	return rest[:len(rest)/2], append(rest[len(rest)/2:], s.Observer())
}

// links returns those that carry the calls of some nodes to others.
func links(from, to []*stage.Node) (links []*proxy.Link) {
	for _, caller := range from {
		for _, called := range without(to, caller) {
			links = append(links, caller.LinkTo(called))
		}
	}
	return links
}

func between(a, b []*stage.Node) []*proxy.Link { return slices.Concat(links(a, b), links(b, a)) }

func impose(rule *proxy.Rule, links []*proxy.Link) (lift func()) {
	lifts := make([]func(), len(links))
	for i, link := range links {
		lifts[i] = link.Impose(rule)
	}
	return func() {
		for _, lift := range lifts {
			lift()
		}
	}
}

// cut separates some nodes from the rest.
func (s *scene) cut(side ...*stage.Node) (heal func()) {
	return impose(&proxy.Rule{Hold: proxy.Both}, between(s.against(side...)))
}

// impair holds a rule in force on some links.
func (s *scene) impair(what string, rule *proxy.Rule, links []*proxy.Link) error {
	defer impose(rule, links)()
	err := s.hold()
	if rule.Hits() > 0 {
		s.saw("%s, which hit traffic %d times", what, rule.Hits())
	}
	return err
}

// partition swallows what crosses it or, less often, turns it away.
func partition(sides func(*scene) (a, b []*stage.Node)) func(*scene) error {
	return func(s *scene) error {
		a, b := sides(s)
		rule, how := &proxy.Rule{Hold: proxy.Both}, "silently"
		if s.rand.IntN(4) == 0 {
			rule, how = &proxy.Rule{Reset: true}, "with resets"
		}
		return s.impair(fmt.Sprintf("cut %s from %s %s", stage.Names(a...), stage.Names(b...), how), rule, between(a, b))
	}
}

// unequal returns one node and the rest, in either order.
func (s *scene) unequal() (from, to []*stage.Node) {
	if from, to = s.against(s.victim()); s.rand.IntN(2) == 0 {
		return to, from
	}
	return from, to
}

// oneWayCalls is a firewall: one side cannot call the other, but can answer its calls.
func oneWayCalls(s *scene) error {
	from, to := s.unequal()
	what := fmt.Sprintf("stopped the calls of %s to %s", stage.Names(from...), stage.Names(to...))
	return s.impair(what, &proxy.Rule{Hold: proxy.Both}, links(from, to))
}

// oneWayBytes lets one side hear and act on the other's requests, while nothing that it says arrives.
func oneWayBytes(s *scene) error {
	from, to := s.unequal()
	defer impose(&proxy.Rule{Hold: proxy.Out}, links(from, to))()
	what := fmt.Sprintf("stopped all bytes from %s to %s", stage.Names(from...), stage.Names(to...))
	return s.impair(what, &proxy.Rule{Hold: proxy.Back}, links(to, from))
}

// around returns the links that lead to and from some nodes, their clients' included.
func (s *scene) around(nodes []*stage.Node) []*proxy.Link {
	all := slices.Concat(links(nodes, s.Nodes), links(without(s.Nodes, nodes...), nodes))
	for _, n := range nodes {
		all = append(all, n.Front)
	}
	return all
}

func (s *scene) some() []*stage.Node {
	nodes := s.shuffled()
	return nodes[:1+s.rand.IntN(len(nodes))]
}

func delay(s *scene) error {
	nodes, most := s.some(), s.between(20*time.Millisecond, 400*time.Millisecond).Round(time.Millisecond)
	return s.impair(fmt.Sprintf("delayed the links of %s by up to %v", stage.Names(nodes...), most), &proxy.Rule{Delay: most}, s.around(nodes))
}

// reset breaks connections under several volleys, so that answers are lost while no leader is.
func reset(s *scene) error {
	nodes, rule := s.some(), &proxy.Rule{Reset: true}
	for range 3 {
		impose(rule, s.around(nodes))()
		s.awaitWrites()
	}
	impose(rule, s.around(nodes))()
	if rule.Hits() > 0 {
		s.saw("reset %d connections of %s", rule.Hits(), stage.Names(nodes...))
	}
	return nil
}

// forget leaves a node, its peers and its clients to find out for themselves that they must dial again.
func forget(s *scene) error {
	n, rule := s.victim(), &proxy.Rule{Forget: true}
	impose(rule, s.around([]*stage.Node{n}))()
	if rule.Hits() > 0 {
		s.saw("silenced %d connections of %s", rule.Hits(), n.Name)
	}
	s.afterwards(func() error { return s.traffic.Serve(s.ctx, s.rand, n.Name) })
	return nil
}

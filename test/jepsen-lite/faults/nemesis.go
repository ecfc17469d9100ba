package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/traffic"
)

// tries is how often a fault is injected before its having no effect fails the round. One may miss by
// chance: an election can move the leader that it was aimed at.
const tries = 5

// mostAtOnce leaves the last guest two nodes that are neither dead nor paused.
const mostAtOnce = 3

// ErrNoEffect means that a fault could not be made to take effect.
var ErrNoEffect = errors.New("never took effect")

// A Nemesis injects faults, a few at a time, and lets the cluster recover in between.
type Nemesis struct {
	Stage    *stage.Stage
	Traffic  *traffic.Traffic
	Recorder *history.Recorder
	Seed     uint64

	scenes uint64 // so far
	leader *stage.Node
}

// Each injects each fault once, by itself.
func (n *Nemesis) Each(ctx context.Context, faults []Fault) error {
	for _, f := range faults {
		if err := n.strike(ctx, f); err != nil {
			return err
		}
	}
	return nil
}

// Mix deals faults from shuffled decks for as long as more says, and gives most hosts a guest.
func (n *Nemesis) Mix(ctx context.Context, faults []Fault, more func() bool) error {
	r := rand.New(rand.NewPCG(n.Seed, 0))
	var deck []Fault
	for more() {
		if len(deck) == 0 {
			deck = slices.Clone(faults)
			r.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
		}
		var hand []Fault
		hand, deck = deal(r, deck)
		if err := n.strike(ctx, hand...); err != nil {
			return err
		}
	}
	return nil
}

// deal takes the top fault, and then for as long as the last is a host, probably a guest.
func deal(r *rand.Rand, deck []Fault) (hand, rest []Fault) {
	for i := 0; i >= 0; i = slices.IndexFunc(deck, func(f Fault) bool { return f.is(guest) }) {
		hand = append(hand, deck[i])
		if deck = slices.Delete(deck, i, i+1); len(hand) == mostAtOnce || !hand[len(hand)-1].is(host) || r.IntN(4) == 0 {
			break
		}
	}
	return hand, deck
}

// strike injects a fault and its guests, and then by itself whichever had no effect.
func (n *Nemesis) strike(ctx context.Context, hand ...Fault) error {
	missed, err := n.play(ctx, hand...)
	for _, f := range missed {
		again := []Fault{f}
		for try := 1; err == nil && len(again) > 0; try++ {
			if try == tries {
				return fmt.Errorf("%s %w, in %d tries", f.Name, ErrNoEffect, tries)
			}
			again, err = n.play(ctx, f)
		}
	}
	return err
}

// play injects each fault within the one before, and returns those that had no effect.
func (n *Nemesis) play(ctx context.Context, hand ...Fault) (missed []Fault, err error) {
	if n.leader == nil {
		if n.leader, err = n.Stage.Settle(ctx); err != nil {
			return nil, err
		}
	}
	scenes, records := make([]*scene, len(hand)), make([]history.Fault, len(hand))
	var inner func() error
	for i, f := range slices.Backward(hand) {
		s := n.newScene(ctx, inner)
		scenes[i], inner = s, func() error {
			s.awaitWrites()
			records[i] = history.Fault{Kind: f.Name, Start: n.Recorder.Now()}
			defer func() { records[i].End = n.Recorder.Now() }()
			return wrap(f.inject(s), "during", f)
		}
	}
	err = inner()
	for i, s := range scenes {
		if err == nil {
			err = wrap(s.end(), "after", hand[i])
		}
		if records[i].Effect = s.effect; s.effect == "" {
			missed = append(missed, hand[i])
		}
	}
	records = slices.DeleteFunc(records, func(f history.Fault) bool { return f.Kind == "" })
	n.Recorder.With(func(h *history.History) { h.Faults = append(h.Faults, records...) })
	if err == nil {
		err = wrap(n.serve(scenes[0]), "after", hand[0])
	}
	return missed, err
}

func (n *Nemesis) newScene(ctx context.Context, guest func() error) *scene {
	n.scenes++
	return &scene{Stage: n.Stage, ctx: ctx, traffic: n.Traffic, rand: rand.New(rand.NewPCG(n.Seed, n.scenes)), leader: n.leader, guest: guest}
}

func (s *scene) end() error {
	for len(s.endings) > 0 { // One may add another.
		ending := s.endings[0]
		s.endings = s.endings[1:]
		if err := ending(); err != nil {
			return err
		}
	}
	return nil
}

// serve requires the cluster to come back by itself.
func (n *Nemesis) serve(s *scene) (err error) {
	if n.leader, err = n.Stage.Settle(s.ctx); err != nil {
		return err
	}
	return n.Traffic.Serve(s.ctx, s.rand, n.Stage.Nodes[s.rand.IntN(len(n.Stage.Nodes))].Name)
}

func wrap(err error, when string, f Fault) error {
	if err != nil {
		return fmt.Errorf("%s %s: %w", when, f.Name, err)
	}
	return nil
}

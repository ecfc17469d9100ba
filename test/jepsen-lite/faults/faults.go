// Package faults does harm to a stage, and sees that the harm was done.
//
// A fault undoes what it did, as the world or an operator would: it restarts what it killed and heals
// what it cut. All else is left to the cluster. No fault, and no mixture, destroys more than
// one node's log.
package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/traffic"
)

// A Fault is one kind of harm.
type Fault struct {
	Name   string
	traits trait
	// inject returns an error if the cluster misbehaved. To have had no effect is no error.
	inject func(*scene) error
}

type trait int

const (
	// A host is a condition that lasts, in which a guest may strike.
	host trait = 1 << iota
	guest
	// seams marks a fault that needs them.
	seams
	// heavy marks one that costs too much to be drawn by chance.
	heavy
)

func (f Fault) is(t trait) bool { return f.traits&t != 0 }

// All lists the faults.
var All = slices.Concat(processFaults, networkFaults, memberFaults, fileFaults, machineFaults, Hazards)

// Usual returns the faults that are drawn by chance on a stage.
func Usual(hasSeams bool) []Fault {
	return slices.DeleteFunc(slices.Clone(All), func(f Fault) bool { return f.is(heavy) || f.is(seams) && !hasSeams })
}

// Named returns some faults, and whether any of them needs seams.
func Named(names ...string) (named []Fault, needSeams bool, err error) {
	for _, name := range names {
		i := slices.IndexFunc(All, func(f Fault) bool { return f.Name == name })
		if i < 0 {
			return nil, false, fmt.Errorf("there is no fault %q; docs/faults.md lists them", name)
		}
		named, needSeams = append(named, All[i]), needSeams || All[i].is(seams)
	}
	return named, needSeams, nil
}

// A scene is one injection. It begins on a stage that has settled, or inside its host's scene.
type scene struct {
	*stage.Stage
	ctx     context.Context
	traffic *traffic.Traffic
	rand    *rand.Rand
	// leader led when the stage last settled.
	leader *stage.Node

	guest  func() error // or nil
	effect string
	// endings run once every fault in force has been undone.
	endings []func() error
}

// saw records how the fault was seen to take effect.
func (s *scene) saw(format string, args ...any) { s.effect = fmt.Sprintf(format, args...) }

// afterwards leaves for last what may need a quorum.
func (s *scene) afterwards(ending func() error) { s.endings = append(s.endings, ending) }

// A condition lasts from less than an election timeout to several.
const shortestHold, longestHold = 300 * time.Millisecond, 1700 * time.Millisecond

// hold lets a condition last, and has the guest strike meanwhile.
func (s *scene) hold() error {
	length := s.between(shortestHold, longestHold)
	if s.guest == nil {
		wait.Sleep(s.ctx, length)
		return nil
	}
	wait.Sleep(s.ctx, length/2)
	return s.guest()
}

func (s *scene) between(least, most time.Duration) time.Duration {
	return least + time.Duration(s.rand.Int64N(int64(most-least)))
}

// awaitWrites returns when writes are likely to be half done.
func (s *scene) awaitWrites() {
	s.traffic.AwaitVolley(s.ctx)
	wait.Sleep(s.ctx, s.between(0, 8*time.Millisecond))
}

// within returns a context for a call that may fail.
func (s *scene) within(limit time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(s.ctx, limit)
}

// shuffled returns the nodes that no host has killed or paused, in any order, but often leader first.
func (s *scene) shuffled() []*stage.Node {
	nodes := slices.Clone(s.Nodes)
	s.rand.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	if s.rand.IntN(3) == 0 {
		nodes = append([]*stage.Node{s.leader}, without(nodes, s.leader)...)
	}
	return slices.DeleteFunc(nodes, func(n *stage.Node) bool { return !n.Active() })
}

func (s *scene) victim() *stage.Node   { return s.shuffled()[0] }
func (s *scene) voters() []*stage.Node { return without(s.shuffled(), s.Observer()) }

// followers returns the active voters but the leader.
func (s *scene) followers() []*stage.Node { return without(s.voters(), s.leader) }

func (s *scene) minority() []*stage.Node { return s.voters()[:1+s.rand.IntN(s.Voters/2)] }
func (s *scene) majority() []*stage.Node { return s.voters()[:s.Voters/2+1] }

func one(choose func(*scene) *stage.Node) func(*scene) []*stage.Node {
	return func(s *scene) []*stage.Node { return []*stage.Node{choose(s)} }
}

func without(nodes []*stage.Node, others ...*stage.Node) []*stage.Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *stage.Node) bool { return slices.Contains(others, n) })
}

func each(nodes []*stage.Node, do func(*stage.Node) error) (err error) {
	for _, n := range nodes {
		err = errors.Join(err, do(n))
	}
	return err
}

func start(n *stage.Node) error { return n.Start() }

// settle is an ending's wait for the cluster to recover.
func (s *scene) settle() error {
	_, err := s.Settle(s.ctx)
	return err
}

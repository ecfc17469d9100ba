package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/seam"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

// These are the faults of a node's machine, which only a seam can bring about without root.
var machineFaults = []Fault{
	{"clock-jump", seams | host | guest, clockJump},
	{"slow-disk", seams | host | guest, slowDisk},
	{"full-disk", seams | host | guest, fullDisk},
	{"failing-log", seams, failingDisk(seam.FailLog)},
	{"failing-state", seams, failingDisk(seam.FailState)},
	{"power-cut-one", seams, powerCut(one((*scene).victim))},
	{"power-cut-majority", seams, powerCut((*scene).majority)},
	{"power-cut-all", seams, powerCut((*scene).shuffled)},
	{"kill-in-snapshot", seams, killInSnapshot},
	{"kill-in-rebuild", seams, killInRebuild},
	{"kill-in-join", seams, killInJoin},
	{"kill-leader-in-join", seams, killLeaderInJoin},
}

// obedience is how long a node gets to come to the place where it would obey an order.
const obedience = 10 * time.Second

// under has nodes follow an order for as long as some work takes. It returns those that obeyed.
func (s *scene) under(order seam.Order, number int64, nodes []*stage.Node, work func() error) ([]*stage.Node, error) {
	err := each(nodes, func(n *stage.Node) error { return n.Desk.Give(order, number) })
	if err == nil {
		err = work()
	}
	err = errors.Join(err, each(nodes, func(n *stage.Node) error { return n.Desk.Withdraw(order) }))
	return slices.DeleteFunc(slices.Clone(nodes), func(n *stage.Node) bool { return !n.Desk.Obeyed(order) }), err
}

// endure holds an order in force.
func (s *scene) endure(order seam.Order, number int64, nodes []*stage.Node, what string) error {
	obeyed, err := s.under(order, number, nodes, s.hold)
	if len(obeyed) > 0 {
		s.saw("%s %s", stage.Names(obeyed...), what)
	}
	return err
}

// clockJump sets a minority of the clocks ahead, or any number of them back.
func clockJump(s *scene) error {
	nodes, jump := s.minority(), s.between(time.Minute, 1000*time.Hour).Round(time.Second)
	if s.rand.IntN(3) == 0 {
		nodes, jump = s.some(), -jump
	}
	return s.endure(seam.JumpClock, int64(jump), nodes, fmt.Sprintf("read a clock that was off by %v", jump))
}

func slowDisk(s *scene) error {
	delay := s.between(10*time.Millisecond, 300*time.Millisecond).Round(time.Millisecond)
	return s.endure(seam.SlowDisk, int64(delay), s.some(), fmt.Sprintf("waited %v for each write", delay))
}

func fullDisk(s *scene) error { return s.endure(seam.FillDisk, 0, s.some(), "measured no free space") }

// failingDisk requires a node whose writes fail to exit, and to say why.
func failingDisk(order seam.Order) func(*scene) error {
	return func(s *scene) error {
		n, errno := s.victim(), []syscall.Errno{syscall.EIO, syscall.ENOSPC}[s.rand.IntN(2)]
		obeyed, err := s.under(order, int64(errno), []*stage.Node{n}, func() error {
			s.snapshot() // K is written only every few seconds otherwise.
			if stage.Await(s.ctx, obedience, func() bool { return n.Desk.Obeyed(order) }) &&
				!stage.Await(s.ctx, stage.Patience, func() bool { return !n.Running() }) {
				return fmt.Errorf("%s went on after a write failed", n.Name)
			}
			return nil
		})
		if err != nil || len(obeyed) == 0 {
			return err
		}
		if !strings.Contains(n.LastWords(), errno.Error()) {
			return exited(n)
		}
		s.saw("%s exited with %q", n.Name, errno.Error())
		return n.Start()
	}
}

// powerCut slows the disks first, so that it is likely to find writes that are not yet synced.
func powerCut(choose func(*scene) []*stage.Node) func(*scene) error {
	const lingering = 15 * time.Millisecond
	return func(s *scene) error {
		victims := choose(s)
		dropped, err := s.under(seam.DropWrites, 0, victims, func() error {
			_, err := s.under(seam.SlowDisk, int64(lingering), victims, func() error {
				if s.rand.IntN(2) == 0 {
					go s.snapshot()
				}
				stage.Await(s.ctx, obedience, func() bool { return victims[0].Desk.Obeyed(seam.SlowDisk) })
				time.Sleep(s.between(0, 3*lingering))
				return s.signal(seam.PowerCut, victims...)
			})
			return err
		})
		if err != nil {
			return err
		}
		if len(dropped) > 0 {
			s.saw("%s died, and %s lost unsynced writes", stage.Names(victims...), stage.Names(dropped...))
		}
		return each(victims, start)
	}
}

// killAt orders nodes to die at one of the first steps of some work, which begin brings about.
func (s *scene) killAt(order seam.Order, steps int64, nodes []*stage.Node, begin func() error) error {
	spared := s.rand.Int64N(steps)
	dead, err := s.under(order, spared, nodes, func() error {
		err := begin()
		stage.Await(s.ctx, obedience, func() bool {
			return err != nil || slices.ContainsFunc(nodes, func(n *stage.Node) bool { return n.Desk.Obeyed(order) })
		})
		return err
	})
	if err := errors.Join(err, each(dead, s.awaitDeath)); err != nil || len(dead) == 0 {
		return err
	}
	s.saw("%s died at step %d of the work", stage.Names(dead...), spared+1)
	return each(dead, start)
}

func killInSnapshot(s *scene) error {
	return s.killAt(seam.DieInSnapshot, 4, []*stage.Node{s.victim()}, func() error {
		s.snapshot()
		return nil
	})
}

func killInRebuild(s *scene) error {
	n, lost, steps := s.victim(), []string{"state", "snapshots"}, int64(10)
	if s.rand.IntN(2) == 0 { // From a snapshot, there may be little to replay.
		s.snapshot()
		lost, steps = lost[:1], 2
	}
	if err := s.kill(n); err != nil {
		return err
	}
	return s.killAt(seam.DieInRebuild, steps, []*stage.Node{n}, func() error { return errors.Join(remove(n, lost...), n.Start()) })
}

func killInJoin(s *scene) error {
	n := s.victim()
	if err := s.erase(n); err != nil {
		return err
	}
	return s.killAt(seam.DieInJoin, 4, []*stage.Node{n}, n.Start)
}

// killLeaderInJoin kills whoever has admitted a new incarnation and not yet removed the old one.
func killLeaderInJoin(s *scene) error {
	n := s.victim()
	if err := s.erase(n); err != nil {
		return err
	}
	return s.killAt(seam.DieAdmitting, 1, without(s.Nodes, n), n.Start)
}

package faults

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

var processFaults = []Fault{
	{"kill-one", host | guest, kill(one((*scene).victim))},
	{"kill-leader", host, kill(one(func(s *scene) *stage.Node { return s.leader }))},
	{"kill-majority", 0, kill((*scene).majority)},
	{"kill-all", guest, kill((*scene).shuffled)},
	{"stop", guest, stop},
	{"crash-loop", guest, crashLoop},
	{"stop-in-recovery", guest, stopInRecovery},
	{"pause-one", host | guest, pause(one((*scene).victim))},
	{"pause-majority", 0, pause((*scene).majority)},
}

func kill(choose func(*scene) []*stage.Node) func(*scene) error {
	return func(s *scene) error {
		victims := choose(s)
		if err := s.kill(victims...); err != nil {
			return err
		}
		s.saw("%s died of SIGKILL", stage.Names(victims...))
		return errors.Join(s.hold(), each(victims, start))
	}
}

func (s *scene) kill(nodes ...*stage.Node) error { return s.signal(syscall.SIGKILL, nodes...) }

// signal sends nodes, all at once, a signal that makes them end as SIGKILL does, and waits for that.
func (s *scene) signal(signal syscall.Signal, nodes ...*stage.Node) error {
	err := each(nodes, func(n *stage.Node) error {
		if !n.Running() {
			return exited(n)
		}
		return syscall.Kill(n.PID(), signal)
	})
	if err != nil {
		return err
	}
	return each(nodes, s.awaitDeath)
}

func (s *scene) awaitDeath(n *stage.Node) error {
	ctx, cancel := s.within(stage.Patience)
	defer cancel()
	exit, ok := errors.AsType[*exec.ExitError](n.Wait(ctx))
	switch {
	case n.Running():
		return fmt.Errorf("%s did not die", n.Name)
	case !ok || exit.Exited():
		return exited(n)
	}
	return nil
}

func exited(n *stage.Node) error {
	return fmt.Errorf("%s %w: %s", n.Name, stage.ErrExited, n.LastWords())
}

// terminate fails unless a node exits on SIGTERM, and cleanly.
func (s *scene) terminate(n *stage.Node) error {
	ctx, cancel := s.within(stage.Patience)
	defer cancel()
	if err := n.Stop(ctx); err != nil {
		return fmt.Errorf("%s did not stop cleanly on SIGTERM: %w: %s", n.Name, err, n.LastWords())
	}
	return nil
}

func stop(s *scene) error {
	n := s.victim()
	if err := s.terminate(n); err != nil {
		return err
	}
	s.saw("%s exited with 0 on SIGTERM", n.Name)
	return n.Start()
}

// crashLoop kills a node again and again while it starts.
func crashLoop(s *scene) error {
	const kills = 4
	n := s.victim()
	for range kills {
		if err := s.kill(n); err != nil {
			return err
		}
		if err := s.restartBriefly(n); err != nil {
			return err
		}
	}
	s.saw("%s died of SIGKILL %d times", n.Name, kills)
	return nil
}

// restartBriefly starts a node, and returns while it is likely to be recovering.
func (s *scene) restartBriefly(n *stage.Node) error {
	tail := n.Tail()
	if err := n.Start(); err != nil {
		return err
	}
	if !stage.Await(s.ctx, stage.Patience, func() bool { return tail.Has("starting") || !n.Running() }) {
		return fmt.Errorf("%s did not start", n.Name)
	}
	wait.Sleep(s.ctx, s.between(0, 150*time.Millisecond))
	return nil
}

// stopInRecovery requires a clean exit of a node that is rebuilding its state, or joining.
func stopInRecovery(s *scene) error {
	n, lost := s.victim(), [][]string{{"state"}, {"state", "snapshots"}, {""}}[s.rand.IntN(3)]
	if err := s.kill(n); err != nil {
		return err
	}
	if err := errors.Join(remove(n, lost...), s.restartBriefly(n), s.terminate(n)); err != nil {
		return err
	}
	s.saw("%s exited with 0 on SIGTERM just after starting without %q", n.Name, lost)
	return n.Start()
}

func pause(choose func(*scene) []*stage.Node) func(*scene) error {
	return func(s *scene) error {
		victims := choose(s)
		if err := each(victims, func(n *stage.Node) error { return n.Pause() }); err != nil {
			return err
		}
		ctx, cancel := s.within(stage.Patience)
		defer cancel()
		answers := make(chan error, len(victims))
		for _, n := range victims {
			go func() { answers <- askLiveness(ctx, n) }()
		}
		err := s.hold()
		silent := len(answers) == 0
		if err := errors.Join(err, each(victims, func(n *stage.Node) error { return n.Resume() })); err != nil {
			return err
		}
		if silent && each(victims, func(*stage.Node) error { return <-answers }) == nil {
			s.saw("%s answered a call only on being resumed", stage.Names(victims...))
		}
		return nil
	}
}

func askLiveness(ctx context.Context, n *stage.Node) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.HTTPAddress+"/livez", nil)
	if err != nil {
		return err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

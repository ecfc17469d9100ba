package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

const (
	// A node gives up if K is found damaged maxRebuilds times with less than rebuildPatience between
	// one and the next. Then the disk is at fault, and rebuilding on it again would hide that.
	maxRebuilds     = 3
	rebuildPatience = 10 * time.Minute

	progressInterval = 2 * time.Second
)

// Run takes part in the cluster until ctx ends, then hands over leadership and closes the node.
//
// After an error the process must exit. Run leaves the node open then, as closing it could wait for
// ever on the disk that failed, and nothing that was acknowledged depends on a clean close.
func (n *Node) Run(ctx context.Context) error {
	watching, stop := context.WithCancel(ctx)
	defer stop()
	go n.measureDisk(watching)
	go n.surveyDisks(watching)

	err := n.replica.Join(ctx)
	if err == nil {
		err = n.serveAndMend(ctx)
	}
	if failure := n.replica.Err(); failure != nil {
		return failure
	}
	if err != nil && (ctx.Err() == nil || !errors.Is(err, ctx.Err())) {
		return err
	}
	return n.replica.Close()
}

// serveAndMend goes on through damage: T is repaired from a peer, and K is rebuilt from T.
func (n *Node) serveAndMend(ctx context.Context) error {
	var damage error // to K, until an FSM has opened and so set it aside
	var strikes int
	var struck time.Time
	for {
		machine, err := n.open(ctx, damage)
		if err == nil {
			damage, err = nil, n.serve(ctx, machine)
		}
		switch {
		case errors.Is(err, fsm.ErrDamaged):
			if time.Since(struck) > rebuildPatience {
				strikes = 0
			}
			if damage, strikes, struck = err, strikes+1, time.Now(); strikes > maxRebuilds {
				return fmt.Errorf("the state was rebuilt %d times and is damaged again; check the disk: %w", maxRebuilds, err)
			}
			n.rebuilds.Add(1)
			n.log.Error("the stored state is damaged; setting it aside to rebuild it from the log", "cause", err)
		case !errors.Is(err, raftlog.ErrDamaged) || n.replica.Err() != nil:
			return err
		}
	}
}

// open returns an FSM on a log that has no known damage.
func (n *Node) open(ctx context.Context, damage error) (*fsm.FSM, error) {
	n.state.Store(&state{busy: "checking its log, and repairing it from a peer if it is damaged"})
	if err := n.replica.Repair(ctx); err != nil {
		return nil, err
	}
	n.state.Store(&state{busy: "checking its stored state"})
	machine, err := fsm.Open(fsm.Config{
		Dir:     n.config.Data,
		Cluster: n.replica.Identity().Cluster,
		Log:     n.replica.Log(),
		Damage:  damage,
		Logger:  n.log,
		Observe: n.config.Observe,
	})
	if err != nil {
		return nil, fmt.Errorf("cannot open the state: %w", err)
	}
	return machine, nil
}

// serve is the life of one FSM: bring it up to the log, and let raft drive it.
func (n *Node) serve(ctx context.Context, machine *fsm.FSM) (err error) {
	applied := machine.Status().RaftIndex
	n.replica.Log().MarkCommitted(applied) // After a crash, the log's own watermark may be lower.
	if err = n.replay(ctx, machine); err == nil {
		err = n.requalify(ctx, machine, applied == 0)
	}
	if err == nil {
		err = n.drive(ctx, machine)
	}
	n.state.Store(&state{busy: "stopping"})
	switch {
	case errors.Is(err, fsm.ErrDamaged):
		n.replica.Stop()
		_ = machine.Close() // It is about to be set aside.
	case ctx.Err() != nil && errors.Is(err, ctx.Err()):
		n.replica.Stop()
		return machine.Close()
	case errors.Is(err, raftlog.ErrDamaged) && n.replica.Err() == nil:
		n.replica.Stop()
		return cmp.Or(machine.Close(), err)
	}
	return err
}

// replay applies what this node knows to be committed. Raft would do so too, but deaf to its peers
// and telling nobody how far it has got.
func (n *Node) replay(ctx context.Context, machine *fsm.FSM) error {
	from, through := machine.Status(), n.replica.Log().Committed()
	if from.RaftIndex >= through {
		return nil
	}
	what := "replaying the log"
	if from.Index == 0 {
		what = "rebuilding the state from the log"
	}
	began := time.Now()
	var told time.Time
	tell := func(raftIndex uint64) {
		if time.Since(told) < progressInterval {
			return
		}
		told = time.Now()
		progress := fmt.Sprintf("%d%%", 100*(raftIndex-from.RaftIndex)/(through-from.RaftIndex))
		n.log.Info(what, "progress", progress, "index", machine.Status().Index, "entry", raftIndex, "of", through)
		n.state.Store(&state{machine: machine, busy: what + ": " + progress})
	}
	tell(from.RaftIndex)
	if err := machine.Replay(ctx, through, tell); err != nil {
		return err
	}
	n.log.Info("finished "+what, "progress", "100%", "index", machine.Status().Index, "took", time.Since(began).Round(time.Millisecond))
	return nil
}

// drive runs raft until something ends it, and returns what did.
func (n *Node) drive(ctx context.Context, machine *fsm.FSM) error {
	if err := n.replica.Start(machine, machine.Snapshots()); err != nil {
		return err
	}
	n.state.Store(&state{machine: machine})
	var checks sync.WaitGroup
	defer checks.Wait()
	running, stop := context.WithCancel(ctx)
	defer stop()
	go n.begin(running, machine)
	go n.notary.Run(running)
	go n.scrub(running, machine)
	checks.Go(func() { n.outbox.Run(running, machine) })
	outvoted := make(chan error, 1)
	checks.Go(func() {
		if err := n.compare(running, machine); err != nil {
			outvoted <- err
		}
	})
	return n.await(ctx, machine, outvoted)
}

// await returns what ends the life of an FSM.
func (n *Node) await(ctx context.Context, machine *fsm.FSM, outvoted <-chan error) error {
	select {
	case err := <-outvoted:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-machine.Done():
		return machine.Err()
	case <-n.replica.Damaged():
		return raftlog.ErrDamaged
	case <-n.replica.Failed():
		return n.replica.Err()
	}
}

package node

import (
	"context"
	"fmt"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/audit"
)

// Audited is what a node has found by checking itself.
type Audited struct {
	audit.Status
	// Out is set if a rebuild differed from the majority again.
	Out bool
	// Scrubs counts the passes that verified all of K, and LogScrubs all of T.
	Scrubs, LogScrubs uint64
}

// Audited answers from memory.
func (n *Node) Audited() Audited {
	return Audited{n.monitor.Status(), n.state.Load().out, n.scrubs.Load(), n.logScrubs.Load()}
}

// logShare is the part of the scrub that goes to T, which is a fifth of the size of K.
const logShare = 0.25

// scrub runs until ctx ends or it has found damage.
func (n *Node) scrub(ctx context.Context, machine *fsm.FSM) {
	if n.config.ScrubShare == 0 {
		return
	}
	go audit.Repeat(ctx, logShare*n.config.ScrubShare, func(pause func() error) error {
		err := n.replica.Scrub(ctx, pause)
		if err == nil {
			n.logScrubs.Add(1)
		}
		return err
	})
	audit.Scrub(ctx, machine, (1-logShare)*n.config.ScrubShare, func() { n.scrubs.Add(1) })
}

// compare watches the peers until ctx ends. If the node is outvoted before that, it stops serving
// and returns the damage to rebuild for.
func (n *Node) compare(ctx context.Context, machine *fsm.FSM) error {
	if n.config.CompareInterval == 0 {
		return nil
	}
	d := n.monitor.Watch(ctx, n.config.CompareInterval, n.Replicas)
	if d == nil {
		return nil
	}
	n.state.Store(&state{machine: machine, busy: fmt.Sprintf("in the minority at index %d, and about to rebuild", d.Index)})
	if err := n.suspend(d); err != nil {
		return err
	}
	return n.monitor.Suspension().Damage()
}

func (n *Node) suspend(d *audit.Difference) error {
	// A rebuild must reach the difference without raft, even after a crash.
	n.replica.Log().MarkCommitted(d.Entry)
	if err := n.replica.Log().SaveCommitted(); err != nil {
		return err
	}
	return n.monitor.Suspend(d)
}

// requalify returns nil once the node may take part with a K that has caught up with its log. A
// suspended node may if K has the root that outvoted it, and differs nowhere else.
//
// If K fails and was not built from nothing by this process, it is damage to rebuild for. So a
// restart is what gives a node that is out another try.
func (n *Node) requalify(ctx context.Context, machine *fsm.FSM, rebuilt bool) error {
	if n.monitor.Suspension() == nil {
		return nil
	}
	cleared, err := n.monitor.Suspension().Clears(machine)
	if err != nil {
		return err
	}
	if cleared {
		d := n.monitor.Round(ctx, n.Replicas())
		if d == nil {
			return n.monitor.Reinstate()
		}
		if err := n.suspend(d); err != nil {
			return err
		}
	}
	if !rebuilt {
		return n.monitor.Suspension().Damage()
	}
	return n.stayOut(ctx, machine, n.monitor.Suspension())
}

var remedies = map[audit.Cause]string{
	audit.Log:       "its copy of the log is wrong: move its data directory aside and start it again to rejoin",
	audit.Execution: "it executes the same log differently: check its build of send-node and its hardware, then restart it",
}

// stayOut keeps the process alive with K open, so that it can be audited and its alert goes on
// firing. To exit would only have a supervisor start the same rebuild again and again.
func (n *Node) stayOut(ctx context.Context, machine *fsm.FSM, e *audit.Evidence) error {
	why := fmt.Sprintf("out of the cluster, because its state differs from the majority's at index %d even after a rebuild; %s",
		e.Index, remedies[e.Cause])
	n.log.Error("this node stays "+why, "evidence", e.Path)
	n.state.Store(&state{machine: machine, busy: why, out: true})
	return n.await(ctx, machine, nil)
}

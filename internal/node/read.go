package node

import (
	"context"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// readPatience is how long a read waits for a leader and for this node to catch up. It outlasts an
// election, and then frees the caller to try another node.
const readPatience = 3 * time.Second

// Read returns K once it holds every transaction that was acknowledged before the call, so whatever
// is read from it next is linearizable. It adds nothing to T.
func (n *Node) Read(ctx context.Context) (*fsm.FSM, error) {
	machine, err := n.serving()
	if err != nil {
		return nil, err
	}
	if err := n.catchUp(ctx, machine); err != nil {
		return nil, err
	}
	if machine.Status().Index == 0 {
		return nil, n.unavailable("it is waiting for genesis")
	}
	return machine, nil
}

// ReadStale returns K without asking a quorum. It holds only committed transactions, but perhaps
// not the latest.
func (n *Node) ReadStale() (*fsm.FSM, error) { return n.serving() }

func (n *Node) catchUp(ctx context.Context, machine *fsm.FSM) error {
	ctx, cancel := context.WithTimeout(ctx, readPatience)
	defer cancel()
	committed, err := n.replica.ReadIndex(ctx)
	if err != nil {
		return n.unavailable(err.Error())
	}
	if err := machine.Wait(ctx, committed); err != nil {
		return n.unavailable("it is catching up with the leader")
	}
	return nil
}

// Now returns the time for a dry run: a majority's on the leader, and elsewhere this node's own.
// It never enters T.
func (n *Node) Now() kernel.Time {
	now, err := n.replica.Now()
	if err != nil {
		now = time.Now()
	}
	return stamp(now)
}

func stamp(t time.Time) kernel.Time { return kernel.Time(max(t.UnixMilli(), 0)) }

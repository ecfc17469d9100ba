package consensus

import (
	"context"

	"github.com/hashicorp/raft"
)

// HoldMembers runs work on a proven leader, while no change of members is under
// way or can begin.
func (r *Replica) HoldMembers(ctx context.Context, work func() error) error {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return err
	}
	defer cancel()
	if err := n.takeCharge(ctx); err != nil {
		return err
	}
	defer n.changing.release()
	return work()
}

// announce gives Config.BeforeVoters its say on the voters that are to be.
func (n *run) announce(next roster) error {
	if n.config.BeforeVoters == nil {
		return nil
	}
	switch err := n.config.BeforeVoters(n.alive, n.roster().voters(), next); {
	case err == nil:
		return nil
	case n.raft.State() != raft.Leader || n.alive.Err() != nil:
		return ErrNotLeader
	default:
		return refused("cannot change the voters just now: %v; try again", err)
	}
}

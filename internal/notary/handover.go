package notary

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	// watchInterval paces the leader's comparison of keys and voters, which reads only memory.
	watchInterval = 50 * time.Millisecond
	// retryInterval leaves room for changes of members between attempts that fail.
	retryInterval = time.Second
	// changePatience is how long a change of voters waits for its hand-over.
	changePatience = 6 * time.Second
)

// Run hands over to the voters whenever this node leads and the keys are not theirs, until ctx ends.
func (n *Notary) Run(ctx context.Context) {
	for pause := watchInterval; wait.Sleep(ctx, pause); {
		pause = watchInterval
		if err := n.follow(ctx); err != nil {
			n.log.Debug("the signing keys are not yet those of the voters", "cause", err)
			pause = retryInterval
		}
	}
}

func (n *Notary) follow(ctx context.Context) error {
	if n.replica.Stats().State != raft.Leader {
		return nil
	}
	machine, err := n.node.ReadStale()
	if err != nil || machine.Index() == 0 {
		return err
	}
	current, err := n.ring(machine)
	if err != nil {
		return err
	}
	voters := votersOf(n.replica.Members())
	if _, due, err := n.plan(ctx, current, voters); err != nil || !due {
		return err
	}
	return n.replica.HoldMembers(ctx, func() error { return n.handOver(ctx, votersOf(n.replica.Members())) })
}

// BeforeVoters is [consensus.Config.BeforeVoters].
//
// Keys and voters cannot change in one step, and the leader may die between the two. Of two sets that
// differ by one member, every majority of the even one contains a majority of the odd one. So in
// between, the keys are those of the odd set, and whoever has a quorum of voters has one of keys.
func (n *Notary) BeforeVoters(ctx context.Context, now, next []consensus.Member) error {
	odd := now
	if len(now)%2 == 0 {
		odd = next
	}
	patient, cancel := context.WithTimeout(ctx, changePatience)
	defer cancel()
	for {
		err := n.handOver(patient, odd)
		switch {
		case err == nil:
			return nil
		case n.replica.Stats().State != raft.Leader:
			return err
		case wait.Sleep(patient, watchInterval):
		case n.quorumAnswers(ctx):
			return fmt.Errorf("the signing keys were not handed over: %w", err)
		default: // To refuse would leave no way to replace the nodes that are gone.
			n.log.Warn("changing the voters although too few signing keys answer to hand over", "cause", err)
			return nil
		}
	}
}

func (n *Notary) quorumAnswers(ctx context.Context) bool {
	n.mu.Lock()
	keys := n.known.keys
	n.mu.Unlock()
	return len(n.keysOf(ctx, ring{}, holders(keys, n.replica.Members()))) >= keys.Threshold
}

// plan returns the keys of some voters, and whether they differ from the current ones. A voter that
// has never answered is left out until it does, but counts towards the threshold.
func (n *Notary) plan(ctx context.Context, current ring, voters []consensus.Member) (next proof.Keys, due bool, err error) {
	next = current.chain.Next(n.origin(), majority(len(voters)), n.keysOf(ctx, current, voters))
	if len(next.Verifiers) < next.Threshold {
		return next, false, fmt.Errorf("only %d of %d voters have told their keys", len(next.Verifiers), len(voters))
	}
	return next, next.Threshold != current.keys.Threshold || !slices.Equal(next.Verifiers, current.keys.Verifiers), nil
}

// handOver makes the keys those of some voters. The caller leads, and holds the members still.
func (n *Notary) handOver(ctx context.Context, voters []consensus.Member) error {
	machine, err := n.node.Read(ctx)
	if err != nil {
		return err
	}
	current, err := n.ring(machine)
	if err != nil {
		return err
	}
	next, due, err := n.plan(ctx, current, voters)
	if err != nil || !due {
		return err
	}
	// An ID that has left never comes back, so a quorum that is not among the members is lost for good.
	signers, lost := current.keys, len(holders(current.keys, n.replica.Members())) < current.keys.Threshold
	if lost || len(current.chain) == 0 {
		signers = next
	}
	request := &peerpb.SignRequest{RaftIndex: machine.Status().RaftIndex, Subject: &peerpb.SignRequest_Keys{Keys: next.String()}}
	signed, err := n.gather(ctx, signers, request, next.String())
	if err != nil {
		return err
	}
	if _, err := n.propose([]fsm.Command{fsm.Handover{Note: signed}}); err != nil {
		return err
	}
	n.log.Info("handed over the signing keys", "set", next.Number, "keys", len(next.Verifiers), "threshold", next.Threshold)
	if lost {
		n.log.Warn("the quorum of the earlier signing keys is gone; whoever checks proofs needs a new pin")
	}
	return nil
}

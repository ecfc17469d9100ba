package consensus

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

const (
	// upkeepInterval paces the checks that read only memory.
	upkeepInterval = 25 * time.Millisecond
	// promotionInterval paces the leader's probes of its learners.
	promotionInterval = 100 * time.Millisecond
	// watermarkInterval is how far the stored watermark may lag. Saving it costs
	// as much as appending an entry.
	watermarkInterval = time.Second
)

// startUpkeep starts the work that a replica does unasked. None of it adds to
// the log of an idle cluster.
func (n *run) startUpkeep() {
	if voters := n.roster().voters(); len(voters) == 1 && voters[0].ID == n.self && n.raft.State() == raft.Follower {
		_ = n.transport.Campaign(n.alive) // If it fails, the election timeout does the same.
	}
	n.every(upkeepInterval, n.observe)
	n.every(upkeepInterval, n.catchUp)
	n.every(promotionInterval, n.promoteLearners)
	n.every(invitationInterval, n.inviteAbsent)
	n.every(2*n.timeout, n.checkCallable)
	n.every(2*n.timeout, n.checkRemoved)
	n.every(2*n.timeout, n.keepInTouch)
	n.every(watermarkInterval, func() { _ = n.log.SaveCommitted() }) // The log reports its own failure.
}

func (n *run) every(interval time.Duration, task func()) {
	n.tasks.Go(func() {
		for wait.Sleep(n.alive, interval) {
			task()
		}
	})
}

func (n *run) observe() {
	n.log.MarkCommitted(n.raft.CommitIndex())
	if n.currentReign().leader == "" {
		n.caughtUp.Store(false)
	}
}

// catchUp sets caughtUp once a fresh read index is reached promptly. Reaching
// one at all is not enough: after a long replay the cluster is far ahead again.
func (n *run) catchUp() {
	if n.caughtUp.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(n.alive, 4*n.timeout)
	defer cancel()
	read, err := n.reads.join(ctx)
	if transport.Undelivered(err) {
		n.leaderErr.Store(&err)
	} else {
		n.leaderErr.Store(nil)
	}
	if err == nil && until(ctx, func() bool { return n.fsm.applied.Load() >= read.visible }) {
		n.caughtUp.Store(true)
	}
}

// promoteLearners gives a vote to each learner that has caught up, and finishes
// any admission that an earlier leader began.
func (n *run) promoteLearners() {
	if n.raft.State() != raft.Leader {
		return
	}
	members := n.roster()
	due := members.where(func(m Member) bool {
		return members.replaced(m) || m.Role == Learner && n.statusOf(m).Reachable && n.probe(m).caughtUp
	})
	for _, m := range due {
		// Whatever goes wrong is tried again in a moment, here or by the next leader.
		_ = n.inCharge(n.alive, func() error {
			if current, ok := n.roster().find(m.ID); ok && current.Role == Learner {
				return n.promote(current)
			}
			return nil
		})
	}
}

// keepInTouch calls every member. Raft's followers call nobody, so one with a
// leader of an abandoned epoch would never hear of the later one. It also has
// the connections ready for an election.
func (n *run) keepInTouch() { n.answering(n.roster()) }

// checkRemoved asks, when no leader calls, whether this replica is still a
// member. Raft tells a removed node nothing that it can rely on. An ID is
// committed before its node starts raft and never comes back, so its absence
// from a proven configuration is final.
func (n *run) checkRemoved() {
	if _, leader := n.raft.LeaderWithID(); leader != "" {
		return
	}
	for _, m := range n.roster().without(n.self) {
		ctx, cancel := context.WithTimeout(n.alive, 2*n.timeout)
		members, err := n.askMembers(ctx, m, true)
		cancel()
		if err == nil && !slices.ContainsFunc(members, func(s MemberStatus) bool { return s.ID == n.self }) {
			n.fail(fmt.Errorf("%w; to bring it back, move its data directory aside, run `cluster-cli member add` and start it with --join", ErrRemoved))
			return
		}
	}
}

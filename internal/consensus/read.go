package consensus

import (
	"context"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

// readIndex is a leader's proof of what was committed when a read arrived.
type readIndex struct {
	term, commit uint64
	// visible is the last entry at or below commit that an FSM is given.
	visible uint64
}

// ReadIndex returns the index of a command or configuration entry. Once the
// FSM has applied it, the FSM holds every entry that was committed before the
// call, so a read that follows is linearizable.
//
// It works on any member, writes nothing and trusts no clock. It rides out
// elections, and fails with ErrNoLeader when ctx ends, or with ErrStopped.
func (r *Replica) ReadIndex(ctx context.Context) (uint64, error) {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return 0, err
	}
	defer cancel()
	for {
		if read, err := n.reads.join(ctx); err == nil {
			return read.visible, nil
		}
		if !wait.Sleep(ctx, retryPause) {
			return 0, n.gaveUp(ctx)
		}
	}
}

// gaveUp explains the end of a wait for a leader.
func (n *run) gaveUp(ctx context.Context) error {
	if n.alive.Err() != nil {
		return ErrStopped
	}
	return fmt.Errorf("%w: %w", ErrNoLeader, ctx.Err())
}

// askReadIndex makes one attempt to get a read index from the leader.
func (n *run) askReadIndex() (readIndex, error) {
	leader, ok := n.leader()
	switch {
	case !ok:
		return readIndex{}, ErrNoLeader
	case leader.ID == n.self:
		return n.proveReadIndex()
	}
	ctx, cancel := context.WithTimeout(n.alive, 2*n.timeout)
	defer cancel()
	reply, err := n.replicaClient(leader).ReadIndex(ctx, &peerpb.ReadIndexRequest{})
	if err != nil {
		return readIndex{}, fmt.Errorf("cannot call the leader, %s, at %s: %w", leader.Name(), n.config.locate(leader.Name(), leader.Address), err)
	}
	n.transport.LearnCommit(reply.GetTerm(), reply.GetCommit())
	return readIndex{term: reply.GetTerm(), commit: reply.GetCommit(), visible: reply.GetVisible()}, nil
}

// proveReadIndex shows that this replica still leads, and so that its commit
// index is the cluster's.
//
// Raft's VerifyLeader cannot: it counts non-voters, and replies to requests
// sent before the read began. Here a majority of voters report, after the read
// began, a term no later than ours. A voter raises its term before it votes, so
// there was no later leader then.
func (n *run) proveReadIndex() (readIndex, error) {
	ctx, cancel := context.WithTimeout(n.alive, n.timeout)
	defer cancel()
	read := readIndex{term: n.raft.CurrentTerm()}
	leads := func() bool { return n.raft.State() == raft.Leader && n.raft.CurrentTerm() == read.term }

	// A new leader's commit index is behind until an entry of its own commits.
	var entry raft.Log
	settled := until(ctx, func() bool {
		read.commit = n.raft.CommitIndex()
		return !leads() || n.log.GetLog(read.commit, &entry) == nil && entry.Term == read.term
	})
	if !settled || !leads() || !n.majorityWithin(read.term) || !leads() {
		return readIndex{}, ErrNotLeader
	}
	for entry.Type != raft.LogCommand && entry.Type != raft.LogConfiguration {
		if err := n.log.GetLog(entry.Index-1, &entry); err != nil {
			return readIndex{}, err
		}
	}
	read.visible = entry.Index
	return read, nil
}

// majorityWithin reports whether a majority of voters are in term or earlier.
func (n *run) majorityWithin(term uint64) bool {
	voters := n.roster().voters()
	probes := n.probeAll(voters)
	agreed := 0
	for range voters {
		if p := <-probes; p.err == nil && p.term <= term {
			if agreed++; agreed == voters.majority() {
				return true
			}
		}
	}
	return false
}

// probe is a member's fresh word on itself.
type probe struct {
	member   Member
	term     uint64
	caughtUp bool
	err      error
}

// probeAll yields one probe for each member, within an election timeout.
func (n *run) probeAll(members roster) <-chan probe {
	probes := make(chan probe, len(members))
	for _, m := range members {
		if m.ID == n.self {
			probes <- n.probe(m)
		} else {
			go func() { probes <- n.probe(m) }()
		}
	}
	return probes
}

func (n *run) probe(m Member) probe {
	if m.ID == n.self {
		return probe{member: m, term: n.raft.CurrentTerm(), caughtUp: n.caughtUp.Load()}
	}
	ctx, cancel := context.WithTimeout(n.alive, n.timeout)
	defer cancel()
	reply, err := n.replicaClient(m).Probe(ctx, &peerpb.ProbeRequest{})
	return probe{member: m, term: reply.GetTerm(), caughtUp: reply.GetCaughtUp(), err: err}
}

// answering returns those of members that answer a probe now, in their order.
func (n *run) answering(members roster) roster {
	probes := n.probeAll(members)
	answered := map[ID]bool{}
	for range members {
		p := <-probes
		answered[p.member.ID] = p.err == nil
	}
	return members.where(func(m Member) bool { return answered[m.ID] })
}

func (n *run) replicaClient(m Member) peerpb.ReplicaClient {
	return peerpb.NewReplicaClient(n.conn(m, transport.Urgent))
}

package consensus

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

// Stats describes a replica at one moment. Its indexes are those of the Raft log.
type Stats struct {
	// State is raft.Shutdown unless the replica is running.
	State raft.RaftState
	Term  uint64
	// Leader is empty if none is known.
	Leader ID
	// Last, Committed and Applied say how far the log is stored, known to be
	// committed, and given to the FSM since Start.
	Last, Committed, Applied uint64
	// LeaderChanges counts the leaders that the replica has come to know.
	LeaderChanges uint64
	// Repairs counts the damaged entries that it has replaced.
	Repairs uint64
	transport.Stats
}

// Stats answers from memory, in any step of a replica's life.
func (r *Replica) Stats() Stats {
	stats := Stats{
		State:         raft.Shutdown,
		Committed:     r.log.Committed(),
		Last:          r.log.Last(),
		LeaderChanges: r.leaderChanges.Load(),
		Repairs:       r.repairs.Load(),
		Stats:         r.network.Stats(),
	}
	if n := r.running.Load(); n != nil {
		_, leader := n.raft.LeaderWithID()
		stats.State, stats.Term, stats.Leader = n.raft.State(), n.raft.CurrentTerm(), ID(leader)
		stats.Applied = n.fsm.applied.Load()
	}
	return stats
}

// CaughtUp reports whether the replica knows a leader and, since it last knew
// none, has applied all that the cluster had committed a moment before.
func (r *Replica) CaughtUp() bool {
	n := r.running.Load()
	if n == nil || n.alive.Err() != nil {
		return false
	}
	_, leader := n.raft.LeaderWithID()
	return leader != "" && n.caughtUp.Load()
}

// LeaderErr says why a replica that has not caught up cannot call its leader, or
// returns nil if that is not the reason.
func (r *Replica) LeaderErr() error {
	if n := r.running.Load(); n != nil {
		if err := n.leaderErr.Load(); err != nil {
			return *err
		}
	}
	return nil
}

// Members returns the members in this replica's latest configuration, sorted by
// name, or none unless it is running.
func (r *Replica) Members() []Member {
	if n := r.running.Load(); n != nil {
		return n.roster().current()
	}
	return nil
}

// MemberStatus is a member as the leader sees it.
type MemberStatus struct {
	Member
	Leader bool
	// Reachable is set if it has answered within the election timeout.
	Reachable bool
	// Silence is the time since it last answered, or 0 if it never has.
	Silence time.Duration
	// Match is how far its log is known to equal the leader's.
	Match uint64
	// Skew is how far its clock is ahead of the leader's, less the time that a
	// reply takes. It is 0 for a member that is not reachable.
	Skew time.Duration
}

// Followers describes every member, itself included, if this replica leads, and
// returns nil if not. It answers from memory.
func (r *Replica) Followers() []MemberStatus {
	n := r.running.Load()
	if n == nil || n.raft.State() != raft.Leader {
		return nil
	}
	var statuses []MemberStatus
	for _, m := range n.roster().current() {
		statuses = append(statuses, n.statusOf(m))
	}
	return statuses
}

func (n *run) statusOf(m Member) MemberStatus {
	s := MemberStatus{Member: m, Match: n.match(m.ID)}
	if m.ID == n.self {
		s.Leader, s.Reachable = true, true
	} else if contact := n.transport.Progress(m.ID.raft()).Contact; !contact.IsZero() {
		s.Silence = time.Since(contact)
		if s.Reachable = s.Silence < n.timeout; s.Reachable {
			clock, _ := n.clockOf(m.ID)
			s.Skew = clock.Sub(n.config.Clock())
		}
	}
	return s
}

// ListMembers describes every member, sorted by name, by asking the leader. If
// none answers soon it lists this replica's own configuration, in which no
// member is the leader and only this one is reachable.
func (r *Replica) ListMembers(ctx context.Context) ([]MemberStatus, error) {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return nil, err
	}
	defer cancel()
	ctx, cancel = context.WithTimeout(ctx, 4*n.timeout)
	defer cancel()
	for {
		if statuses := n.Followers(); statuses != nil {
			return statuses, nil
		}
		if leader, ok := n.leader(); ok {
			if statuses, err := n.askMembers(ctx, leader, false); err == nil {
				return statuses, nil
			}
		}
		if !wait.Sleep(ctx, retryPause) {
			break
		}
	}
	var statuses []MemberStatus
	for _, m := range n.roster().current() {
		statuses = append(statuses, MemberStatus{Member: m, Reachable: m.ID == n.self})
	}
	return statuses, nil
}

// askMembers has a member list the members, which it does only if it leads.
func (n *run) askMembers(ctx context.Context, leader Member, proven bool) ([]MemberStatus, error) {
	reply, err := peerpb.NewReplicaClient(n.Conn(leader)).ListMembers(ctx, &peerpb.ListMembersRequest{Proven: proven})
	var statuses []MemberStatus
	for _, m := range reply.GetMembers() {
		statuses = append(statuses, MemberStatus{
			Member:    Member{ID: ID(m.GetId()), Address: m.GetAddress(), Role: Role(m.GetRole())},
			Leader:    ID(m.GetId()) == leader.ID,
			Reachable: m.GetReachable(), Silence: time.Duration(m.GetSilenceNanos()),
			Match: m.GetMatch(), Skew: time.Duration(m.GetSkewNanos()),
		})
	}
	return statuses, err
}

func encodeMembers(statuses []MemberStatus) *peerpb.ListMembersResponse {
	reply := new(peerpb.ListMembersResponse)
	for _, s := range statuses {
		reply.Members = append(reply.Members, &peerpb.MemberStatus{
			Id: string(s.ID), Address: s.Address, Role: string(s.Role),
			Reachable: s.Reachable, SilenceNanos: int64(s.Silence), Match: s.Match, SkewNanos: int64(s.Skew),
		})
	}
	return reply
}

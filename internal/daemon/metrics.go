package daemon

import (
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/gauges"
	"github.com/sendkernel/sendkernel/internal/node"
)

// stateOf reads a node for one scrape. It asks no other node, so it works without a quorum.
func stateOf(n *node.Node) gauges.State {
	replica := n.Replica()
	identity, stats, queued, space := replica.Identity(), replica.Stats(), n.Waiting(), n.Space()
	s := gauges.State{
		Name:             n.Name(),
		Cluster:          identity.Cluster,
		Epoch:            identity.Epoch.Number,
		Ready:            n.Ready() == nil,
		HasLeader:        stats.Leader != "",
		IsLeader:         stats.State == raft.Leader,
		Term:             stats.Term,
		LeaderChanges:    stats.LeaderChanges,
		RaftLast:         stats.Last,
		RaftCommitted:    stats.Committed,
		RefusedPeerCalls: stats.RefusedCalls,
		Rebuilds:         n.Rebuilds(),
		QueuedCommands:   queued.Commands,
		QueuedBytes:      queued.Bytes,
		QueuedGas:        queued.Gas,
		LogBytes:         replica.Log().Size(),
		DiskFree:         uint64(space.Free),
		DiskReserve:      uint64(space.Reserve),
		DiskFull:         n.Room() != nil,
		Machine:          n.Local(),
		Outbox:           outboxOf(n),
	}
	if identity.Cluster != "" {
		s.FullEpoch = identity.Epoch.String()
	}
	audited := n.Audited()
	s.Suspended, s.Out, s.Divergences, s.Scrubs = audited.Suspended, audited.Out, audited.Divergences, audited.Scrubs
	s.DisputedIndex, s.ConfirmedIndex = audited.Disputed, audited.Confirmed
	s.LogDamaged, s.LogRepairs, s.LogScrubs = replica.Log().Damage() != nil, stats.Repairs, audited.LogScrubs
	for _, m := range replica.Followers() {
		s.Members = append(s.Members, gauges.Member{
			Name:      m.Name(),
			Voter:     m.Role == consensus.Voter,
			Reachable: m.Reachable,
			Lag:       stats.Last - min(m.Match, stats.Last),
			Skew:      m.Skew,
		})
	}
	return s
}

// outboxOf returns nil unless the node leads and can read K.
func outboxOf(n *node.Node) *gauges.Outbox {
	machine, err := n.ReadStale()
	if err != nil || n.Replica().Stats().State != raft.Leader {
		return nil
	}
	statuses, err := n.Outbox().Statuses(machine)
	if err != nil {
		return nil
	}
	o := new(gauges.Outbox)
	for _, s := range statuses {
		if s.Missing {
			o.Unrouted += s.Waiting
			continue
		}
		o.Routes = append(o.Routes, gauges.Route{
			Name: s.Route.Name, Paused: s.Route.Paused, Failing: s.Failing && !s.Route.Paused, Waiting: s.Waiting, Lag: s.Lag,
			Delivered: s.Delivered, Ignored: s.Ignored, Aborted: s.Aborted, Unheard: s.Unheard,
			LastError: string(s.Problem.Cause), LastErrorTime: s.Problem.At,
		})
	}
	return o
}

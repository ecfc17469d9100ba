package consensus

import (
	"context"
	"errors"
	"sync"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

// checkCallable hands leadership on if the members cannot call this leader.
//
// Raft needs only the leader's calls to get through, so a node that listens at
// the wrong address can win an election and keep it, while no other can read or
// forward a write. It stays if the others are no quorum without it: none of them
// could lead, and it is then the one that can record its new address.
func (n *run) checkCallable() {
	cutOff, reason := n.askForCallBacks()
	if len(cutOff) > 0 && wait.Sleep(n.alive, n.timeout) { // They may only be redialling.
		cutOff, reason = n.askForCallBacks()
	}
	if warned := n.uncallable.Swap(len(cutOff) > 0); len(cutOff) > 0 && !warned {
		own, _ := n.roster().find(n.self)
		n.config.Logger.Warn("this node's recorded address does not reach it", "address", own.Address,
			"from", cutOff.names(), "error", reason, "advice", "correct --peer-listen, or run `cluster-cli member move`")
	}
	heirs := cutOff.voters()
	if len(heirs) < n.roster().voters().majority() {
		return
	}
	// The heirs cannot say that they have caught up, which takes a call to the
	// leader. Nor will this node hear from the one that takes over.
	err := n.inCharge(n.alive, func() error { return n.abdicate(n.alive, func() roster { return heirs }, n.timeout) })
	if errors.Is(err, ErrRefused) {
		n.config.Logger.Warn("could not hand over leadership", "reason", err)
	}
}

// askForCallBacks returns the members that answer this leader but cannot call
// it, and the reason that one of them gives.
func (n *run) askForCallBacks() (cutOff roster, reason string) {
	if n.raft.State() != raft.Leader {
		return nil, ""
	}
	ctx, cancel := context.WithTimeout(n.alive, 2*n.timeout)
	defer cancel()
	members := n.roster().current().where(func(m Member) bool { return m.ID != n.self && n.statusOf(m).Reachable })
	replies := make([]*peerpb.ProbeResponse, len(members))
	var calls sync.WaitGroup
	for i, m := range members {
		calls.Go(func() { // Silence is no complaint.
			replies[i], _ = n.replicaClient(m).Probe(ctx, &peerpb.ProbeRequest{CallBack: string(n.self)})
		})
	}
	calls.Wait()
	for i, reply := range replies {
		if text := reply.GetCallBackError(); text != "" {
			cutOff, reason = append(cutOff, members[i]), text
		}
	}
	return cutOff, reason
}

// callBack probes the leader that has asked for it, and returns why the probe
// could not be delivered, or nothing. A leader that is only slow passes.
func (n *run) callBack(caller ID) string {
	leader, known := n.leader()
	if !known || leader.ID != caller {
		return ""
	}
	err := n.probe(leader).err
	if !transport.Undelivered(err) {
		return ""
	}
	n.caughtUp.Store(false)
	return status.Convert(err).Message()
}

package daemon

import (
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/metrics"
)

// outboxOf returns nil unless the node leads and can read K.
func outboxOf(n *node.Node) *metrics.Outbox {
	machine, err := n.ReadStale()
	if err != nil || n.Replica().Stats().State != raft.Leader {
		return nil
	}
	statuses, err := n.Outbox().Statuses(machine)
	if err != nil {
		return nil
	}
	o := new(metrics.Outbox)
	for _, s := range statuses {
		if s.Missing {
			o.Unrouted += s.Waiting
			continue
		}
		o.Routes = append(o.Routes, metrics.Route{
			Name: s.Route.Name, Paused: s.Route.Paused, Failing: s.Failing && !s.Route.Paused, Waiting: s.Waiting, Lag: s.Lag,
			Delivered: s.Delivered, Ignored: s.Ignored, Aborted: s.Aborted, Unheard: s.Unheard,
			LastError: string(s.Problem.Cause), LastErrorTime: s.Problem.At,
		})
	}
	return o
}

package daemon

import (
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/metrics"
)

// watch adds the figures that are read from a node at each scrape.
func watch(m *metrics.Metrics, n *node.Node) {
	flag := func(b bool) float64 {
		if b {
			return 1
		}
		return 0
	}
	m.Gauge("sendkernel_ready", "Whether this node knows a leader and has caught up.",
		func() float64 { return flag(n.Ready() == nil) })
	m.Gauge("sendkernel_is_leader", "Whether this node leads.",
		func() float64 { return flag(n.Replica().Stats().State == raft.Leader) })
	m.Gauge("sendkernel_term", "The Raft term.",
		func() float64 { return float64(n.Replica().Stats().Term) })
	m.Gauge("sendkernel_applied_index", "The last index that this node has applied.", func() float64 {
		if machine := n.Local(); machine != nil {
			return float64(machine.Status().Index)
		}
		return 0
	})
}

// Package gauges has the metrics that are read from a node at each scrape. Package metrics has those
// that count events, and serves both.
package gauges

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/metrics"
)

// A State is a node at one moment. The tables below say what each field means.
type State struct {
	Name, Cluster string
	Epoch         uint64
	// FullEpoch has the random part too, which tells rival recoveries apart.
	FullEpoch string

	Ready, HasLeader, IsLeader bool
	Term, LeaderChanges        uint64
	RaftLast, RaftCommitted    uint64
	RefusedPeerCalls           uint64
	Rebuilds                   uint64

	QueuedCommands, QueuedBytes int
	QueuedGas                   kernel.Gas

	LogBytes              int64
	DiskFree, DiskReserve uint64
	DiskFull              bool

	Suspended, Out                bool
	DisputedIndex, ConfirmedIndex kernel.Index
	Divergences, Scrubs           uint64
	LogDamaged                    bool
	LogRepairs, LogScrubs         uint64

	// Machine is nil while K is closed.
	Machine *fsm.FSM
	// Members is empty unless the node leads. Their names are distinct.
	Members []Member
	// Outbox is nil unless the node leads.
	Outbox *Outbox
}

// A Member is one of a cluster's, as its leader sees it.
type Member struct {
	Name             string
	Voter, Reachable bool
	Lag              uint64
	Skew             time.Duration
}

var nodeFigures = []figure[*State]{
	gauge("epoch", "1 in a new cluster, and one more after each recovery from a lost quorum.", func(s *State) uint64 { return s.Epoch }),
	flag("ready", "Whether this node knows a leader and has caught up.", func(s *State) bool { return s.Ready }),
	flag("has_leader", "Whether this node knows a leader.", func(s *State) bool { return s.HasLeader }),
	flag("is_leader", "Whether this node leads.", func(s *State) bool { return s.IsLeader }),
	gauge("raft_term", "The Raft term.", func(s *State) uint64 { return s.Term }),
	counter("leader_changes_total", "Times that this node has come to know a leader.", func(s *State) uint64 { return s.LeaderChanges }),
	gauge("raft_last_index", "The last entry in this node's Raft log.", func(s *State) uint64 { return s.RaftLast }),
	gauge("raft_commit_index", "The last entry that this node knows to be committed.", func(s *State) uint64 { return s.RaftCommitted }),
	counter("refused_peer_calls_total", "Calls on the peer port that were meant for another cluster, epoch or node.",
		func(s *State) uint64 { return s.RefusedPeerCalls }),
	counter("rebuilds_total", "Times that the state was found damaged while running.", func(s *State) uint64 { return s.Rebuilds }),
	counter("divergences_total", "Times that this node's root was found to differ from the majority's.", func(s *State) uint64 { return s.Divergences }),
	flag("diverged", "Whether this node was outvoted and no rebuild has cleared it yet.", func(s *State) bool { return s.Suspended }),
	flag("out_of_cluster", "Whether this node stays out because its rebuild differed again.", func(s *State) bool { return s.Out }),
	gauge("disputed_index", "An index at which replicas differ and no root has a majority, or 0.", func(s *State) kernel.Index { return s.DisputedIndex }),
	gauge("confirmed_index", "The last index at which a majority was seen to have this node's root.", func(s *State) kernel.Index { return s.ConfirmedIndex }),
	counter("state_scrubs_total", "Passes of the scrub that verified all of K.", func(s *State) uint64 { return s.Scrubs }),
	flag("log_damaged", "Whether an entry of T is damaged and no peer has supplied a copy yet.", func(s *State) bool { return s.LogDamaged }),
	counter("log_repairs_total", "Damaged entries of T that were replaced by a peer's copy.", func(s *State) uint64 { return s.LogRepairs }),
	counter("log_scrubs_total", "Passes of the scrub that verified all of T.", func(s *State) uint64 { return s.LogScrubs }),
	gauge("queue_commands", "Commands admitted and not yet proposed.", func(s *State) int { return s.QueuedCommands }),
	gauge("queue_bytes", "The size of the queued commands.", func(s *State) int { return s.QueuedBytes }),
	gauge("queue_gas", "The sum of the queued commands' gas limits.", func(s *State) kernel.Gas { return s.QueuedGas }),
	gauge("log_bytes", "The size of T's file.", func(s *State) int64 { return s.LogBytes }),
	gauge("disk_free_bytes", "Free space under the data directory.", func(s *State) uint64 { return s.DiskFree }),
	gauge("disk_reserve_bytes", "The free space below which this node is short of room.", func(s *State) uint64 { return s.DiskReserve }),
	flag("disk_full", "Whether this node leads and refuses writes for want of room.", func(s *State) bool { return s.DiskFull }),
}

var machineFigures = []figure[*fsm.FSM]{
	gauge("applied_index", "The last index that this node has applied.", (*fsm.FSM).Index),
	gauge("raft_applied_index", "The last Raft entry that changed the state.", func(f *fsm.FSM) uint64 { return f.Status().RaftIndex }),
	gauge("state_bytes", "The size of K's files.", (*fsm.FSM).DiskBytes),
	gauge("snapshot_index", "The index of the newest snapshot, or 0.", func(f *fsm.FSM) kernel.Index {
		newest, _ := f.Snapshots().Stats()
		return newest.Index
	}),
	counter("snapshots_total", "Snapshots taken since the state was opened.", func(f *fsm.FSM) uint64 {
		_, taken := f.Snapshots().Stats()
		return taken
	}),
}

var memberFigures = []figure[Member]{
	flag("member_voter", "Whether a member votes.", func(m Member) bool { return m.Voter }),
	flag("member_reachable", "Whether a member has answered the leader within the election timeout.", func(m Member) bool { return m.Reachable }),
	gauge("member_lag_entries", "Raft entries that the leader has and a member is not known to have.", func(m Member) uint64 { return m.Lag }),
	gauge("member_clock_skew_seconds", "How far a member's clock is ahead of the leader's.", func(m Member) float64 { return m.Skew.Seconds() }),
}

var infoFigures = []figure[*State]{
	flag("node_info", "Always 1; its labels say which node this is.", func(*State) bool { return true }),
}

// OfState returns a collector that reports what read returns.
func OfState(read func() State) prometheus.Collector { return stateCollector(read) }

// OfStreams returns a collector that reports how many streams are open.
func OfStreams(open func() int) prometheus.Collector {
	options := prometheus.GaugeOpts{Name: metrics.Prefix + "open_streams", Help: "Watches that this node is serving."}
	return prometheus.NewGaugeFunc(options, func() float64 { return float64(open()) })
}

// A stateCollector keeps nothing between scrapes, so a member's series end with its membership.
type stateCollector func() State

func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (read stateCollector) Collect(out chan<- prometheus.Metric) {
	s := read()
	report(out, infoFigures, &s, prometheus.Labels{"member": s.Name, "cluster_id": s.Cluster, "epoch": s.FullEpoch})
	report(out, nodeFigures, &s, nil)
	if s.Machine != nil {
		report(out, machineFigures, s.Machine, nil)
	}
	if s.Outbox != nil {
		s.Outbox.report(out)
	}
	for _, member := range s.Members {
		report(out, memberFigures, member, prometheus.Labels{"member": member.Name})
	}
}

// A figure is a metric that is read from a T.
type figure[T any] struct {
	name, help string
	kind       prometheus.ValueType
	read       func(T) float64
}

func gauge[T any, N ~int | ~int64 | ~uint64 | ~float64](name, help string, read func(T) N) figure[T] {
	return figure[T]{name, help, prometheus.GaugeValue, func(from T) float64 { return float64(read(from)) }}
}

func counter[T any](name, help string, read func(T) uint64) figure[T] {
	f := gauge(name, help, read)
	f.kind = prometheus.CounterValue
	return f
}

func flag[T any](name, help string, holds func(T) bool) figure[T] {
	return gauge(name, help, func(from T) int {
		if holds(from) {
			return 1
		}
		return 0
	})
}

func report[T any](out chan<- prometheus.Metric, figures []figure[T], from T, labels prometheus.Labels) {
	for _, f := range figures {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(metrics.Prefix+f.name, f.help, nil, labels), f.kind, f.read(from))
	}
}

package metrics

import (
	"time"

	gometrics "github.com/hashicorp/go-metrics/compat"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// These tables give the label for each of raft's keys. A key that is not listed is dropped, and so
// are raft's own labels, whose peer IDs are new with every incarnation of a member.
var (
	raftOperations = map[string]string{
		"raft.leader.dispatchLog":            "leader_store",
		"raft.leader.lastContact":            "follower_silence",
		"raft.replication.appendEntries.rpc": "replicate",
		"raft.replication.heartbeat":         "heartbeat",
		"raft.rpc.appendEntries":             "follower_append",
		"raft.rpc.appendEntries.storeLogs":   "follower_store",
		"raft.rpc.requestVote":               "vote",
		"raft.fsm.enqueue":                   "enqueue_for_fsm",
		"raft.boltdb.getLog":                 "read_log",
		"raft.snapshot.takeSnapshot":         "snapshot",
	}
	raftEvents = map[string]string{
		"raft.apply":                           "proposal",
		"raft.replication.appendEntries.logs":  "entry_replicated",
		"raft.state.follower":                  "became_follower",
		"raft.state.candidate":                 "became_candidate",
		"raft.state.leader":                    "became_leader",
		"raft.transition.heartbeat_timeout":    "heartbeat_timeout",
		"raft.transition.leader_lease_timeout": "lease_timeout",
	}
	raftLoops = map[string]string{
		"raft.thread.main.saturation": "main",
		"raft.thread.fsm.saturation":  "fsm",
	}
)

// BridgeRaft adds the metrics of hashicorp/raft. That library has one sink for the whole process,
// so this is for a program that runs one node. It may be called once.
func (m *Metrics) BridgeRaft() error {
	sink := &raftSink{routes: map[string]func(float64){
		"raft.commitTime":     m.latencies("commit_seconds", "Time from the leader's appending a Raft entry until it is committed.").WithLabelValues().Observe,
		"raft.fsm.applyBatch": m.latencies("apply_seconds", "Time to apply one batch of committed Raft entries.").WithLabelValues().Observe,
	}}
	operations := m.latencies("raft_operation_seconds", "Times that the Raft library measures.", "operation")
	for key, label := range raftOperations {
		sink.routes[key] = operations.WithLabelValues(label).Observe
	}
	// The library reports times in milliseconds, and one of them whatever granularity is asked for.
	for key, observe := range sink.routes {
		sink.routes[key] = func(milliseconds float64) { observe(milliseconds / 1000) }
	}
	events := m.counters("raft_events_total", "Events that the Raft library counts.", "event")
	for key, label := range raftEvents {
		sink.routes[key] = events.WithLabelValues(label).Add
	}
	loops := promauto.With(m.registry).NewGaugeVec(prometheus.GaugeOpts{
		Name: Prefix + "raft_busy_ratio", Help: "The share of its time that one of the Raft library's loops worked, when it last ran.",
	}, []string{"loop"})
	for key, label := range raftLoops {
		sink.routes[key] = loops.WithLabelValues(label).Set
	}
	_, err := gometrics.NewGlobal(&gometrics.Config{TimerGranularity: time.Millisecond, FilterDefault: true}, sink)
	return err
}

// A raftSink passes each value to the route for its key. It ignores gauges: raft's repeat ours.
type raftSink struct {
	gometrics.BlackholeSink
	routes map[string]func(float64)
}

func (s *raftSink) IncrCounterWithLabels(key []string, value float32, _ []gometrics.Label) {
	s.route(key, value)
}

func (s *raftSink) AddSampleWithLabels(key []string, value float32, _ []gometrics.Label) {
	s.route(key, value)
}

// route runs on raft's own goroutines, so it allocates nothing.
func (s *raftSink) route(key []string, value float32) {
	name := make([]byte, 0, 64)
	for i, part := range key {
		if i > 0 {
			name = append(name, '.')
		}
		name = append(name, part...)
	}
	if route, ok := s.routes[string(name)]; ok {
		route(float64(value))
	}
}

// Package metrics turns what a node does and knows into Prometheus metrics.
//
// Figures arrive in three ways. Events are pushed to the methods of [Metrics]. What is given to
// [Metrics.Register] is pulled at each scrape. And hashicorp/raft reports through its own library,
// which [Metrics.BridgeRaft] listens to.
//
// No label takes its values from users' data: each is a constant of the program, or names the
// cluster, a current member or a route. docs/monitoring.md lists every metric.
package metrics

import (
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc/codes"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// Prefix begins the name of every metric of SendKernel's own.
const Prefix = "sendkernel_"

// maxScrapes bounds the scrapes under way, which would pile up behind a hung disk.
const maxScrapes = 16

// latencyBuckets run from 125 µs to 16 s, which is about where a disk counts as hung.
var latencyBuckets = prometheus.ExponentialBuckets(0.000125, 2, 18)

// Metrics are those of one node. They are safe for concurrent use, and their methods are quick.
type Metrics struct {
	registry *prometheus.Registry

	outcomes [kernel.TooDeep + 1]prometheus.Counter
	repeats  prometheus.Counter
	gas      prometheus.Counter
	refusals map[api.Refusal_Code]prometheus.Counter
	unknowns prometheus.Counter
	calls    *prometheus.CounterVec
	callTime *prometheus.HistogramVec
	syncTime prometheus.Observer
}

// New returns metrics with a registry of their own.
func New() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry(), refusals: map[api.Refusal_Code]prometheus.Counter{}}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	// These series start at zero, since rate() cannot see the step that creates one.
	outcomes := m.counters("transactions_total", "Transactions executed by this process, replays included.", "outcome")
	for reason := range m.outcomes {
		m.outcomes[reason] = outcomes.WithLabelValues(strings.ReplaceAll(kernel.Reason(reason).String(), " ", "_"))
	}
	refusals := m.counters("refusals_total", "Transactions that clients sent to this node and that were refused.", "reason")
	for code, name := range api.Refusal_Code_name {
		if code != 0 {
			m.refusals[api.Refusal_Code(code)] = refusals.WithLabelValues(strings.ToLower(strings.TrimPrefix(name, "CODE_")))
		}
	}
	m.repeats = m.counters("repeats_total", "Commands that were not executed because their request ID had been.").WithLabelValues()
	m.gas = m.counters("gas_total", "Gas used by the transactions executed.").WithLabelValues()
	m.unknowns = m.counters("unknown_outcomes_total", "Transactions for which this node could tell its client no outcome.").WithLabelValues()
	m.calls = m.counters("calls_total", "Unary gRPC calls from clients.", "method", "code")
	m.callTime = m.latencies("call_seconds", "Time to answer a unary gRPC call from a client.", "method")
	m.syncTime = m.latencies("log_sync_seconds", "Time to make one write to the log durable.").WithLabelValues()
	return m
}

func (m *Metrics) counters(name, help string, labels ...string) *prometheus.CounterVec {
	return promauto.With(m.registry).NewCounterVec(prometheus.CounterOpts{Name: Prefix + name, Help: help}, labels)
}

func (m *Metrics) latencies(name, help string, labels ...string) *prometheus.HistogramVec {
	options := prometheus.HistogramOpts{Name: Prefix + name, Help: help, Buckets: latencyBuckets}
	return promauto.With(m.registry).NewHistogramVec(options, labels)
}

// Register adds collectors, whose names should begin with [Prefix]. It panics if a name is taken.
func (m *Metrics) Register(collectors ...prometheus.Collector) {
	m.registry.MustRegister(collectors...)
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// Applied counts a command that the FSM has applied. See [fsm.Config].
func (m *Metrics) Applied(result fsm.Result, receipt *kernel.Receipt) {
	if result.Repeated {
		m.repeats.Inc()
	}
	if receipt != nil {
		m.outcomes[receipt.Reason].Inc()
		m.gas.Add(float64(receipt.Gas))
	}
}

// Answered counts the answers to a batch that a client sent to this node.
func (m *Metrics) Answered(answers []*api.Answer) {
	for _, a := range answers {
		if a.GetUnknown() != nil {
			m.unknowns.Inc()
		} else if refusals, ok := m.refusals[a.GetRefusal().GetCode()]; ok {
			refusals.Inc()
		}
	}
}

// Called counts a gRPC call. Its method, such as /sendkernel.v1.Ledger/Submit, must be one that the
// server has: a name that a client made up would be a label without bound.
func (m *Metrics) Called(method string, code codes.Code, took time.Duration) {
	method = method[strings.LastIndex(method, ".")+1:]
	m.calls.WithLabelValues(method, code.String()).Inc()
	m.callTime.WithLabelValues(method).Observe(took.Seconds())
}

// Synced counts a durable write to the log.
func (m *Metrics) Synced(took time.Duration) { m.syncTime.Observe(took.Seconds()) }

// Package metrics holds a node's Prometheus collectors. No label takes its values from users' data.
package metrics

import (
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// Metrics are those of one node. They are safe for concurrent use.
type Metrics struct {
	registry *prometheus.Registry
	outcomes [kernel.TooDeep + 1]prometheus.Counter
	gas      prometheus.Counter
	submit   prometheus.Histogram
	refused  *prometheus.CounterVec
}

// New returns metrics with a registry of their own.
func New() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(m.registry)
	outcomes := add.NewCounterVec(prometheus.CounterOpts{
		Name: "sendkernel_transactions_total", Help: "Transactions that this process has executed, by outcome.",
	}, []string{"outcome"})
	for reason := range m.outcomes {
		m.outcomes[reason] = outcomes.WithLabelValues(strings.ReplaceAll(kernel.Reason(reason).String(), " ", "_"))
	}
	m.gas = add.NewCounter(prometheus.CounterOpts{Name: "sendkernel_gas_total", Help: "Gas used by those transactions."})
	m.submit = add.NewHistogram(prometheus.HistogramOpts{
		Name: "sendkernel_submit_seconds", Help: "Time from receiving a batch to answering it.",
		Buckets: prometheus.ExponentialBuckets(0.0005, 2, 16),
	})
	m.refused = add.NewCounterVec(prometheus.CounterOpts{
		Name: "sendkernel_refusals_total", Help: "Submissions to this node that were refused, by reason.",
	}, []string{"reason"})
	return m
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Applied counts a command that the FSM has applied.
func (m *Metrics) Applied(_ fsm.Result, receipt *kernel.Receipt) {
	if receipt != nil {
		m.outcomes[receipt.Reason].Inc()
		m.gas.Add(float64(receipt.Gas))
	}
}

// Answered counts a batch that a client sent to this node.
func (m *Metrics) Answered(answers []*api.Answer, took time.Duration) {
	m.submit.Observe(took.Seconds())
	for _, a := range answers {
		if refusal := a.GetRefusal(); refusal != nil {
			m.refused.WithLabelValues(strings.ToLower(strings.TrimPrefix(refusal.GetCode().String(), "CODE_"))).Inc()
		}
	}
}

// Gauge adds a figure that is read at each scrape.
func (m *Metrics) Gauge(name, help string, read func() float64) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
}

package metrics

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
)

// public lists the metrics that no transaction moves.
var public = []string{
	"node_info", "epoch", "ready", "has_leader", "is_leader", "raft_term", "leader_changes_total",
	"member_voter", "member_reachable", "disk_full", "diverged", "out_of_cluster", "log_damaged",
	"certificate_expiry_timestamp_seconds", "credentials_reload_failing",
}

// PublicHandler serves the metrics that say how the node is, and nothing of what it is asked to do.
func (m *Metrics) PublicHandler() http.Handler {
	gather := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		families, err := m.registry.Gather()
		return slices.DeleteFunc(families, func(f *dto.MetricFamily) bool {
			return !slices.Contains(public, strings.TrimPrefix(f.GetName(), prefix))
		}), err
	})
	return promhttp.HandlerFor(gather, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// Credentials is the state of a secured node's credentials.
type Credentials struct {
	Expires       time.Time
	ReloadFailing bool
}

var credentialsFigures = []figure[Credentials]{
	gauge("certificate_expiry_timestamp_seconds", "When this node's certificate, or an authority that it depends on, expires.",
		func(c Credentials) int64 { return c.Expires.Unix() }),
	flag("credentials_reload_failing", "Whether this node keeps its earlier credentials because it cannot use those in its directory.",
		func(c Credentials) bool { return c.ReloadFailing }),
}

// WatchCredentials is [Metrics.Watch] for a secured node's credentials.
func (m *Metrics) WatchCredentials(read func() Credentials) {
	m.registry.MustRegister(credentialsCollector(read))
}

type credentialsCollector func() Credentials

func (credentialsCollector) Describe(chan<- *prometheus.Desc) {}

func (read credentialsCollector) Collect(out chan<- prometheus.Metric) {
	report(out, credentialsFigures, read(), nil)
}

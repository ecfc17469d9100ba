package metrics

import (
	"net/http"
	"slices"
	"strings"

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
			return !slices.Contains(public, strings.TrimPrefix(f.GetName(), Prefix))
		}), err
	})
	return promhttp.HandlerFor(gather, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

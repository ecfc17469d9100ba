package gauges

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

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

// OfCredentials returns a collector that reports what read returns.
func OfCredentials(read func() Credentials) prometheus.Collector { return credentialsCollector(read) }

type credentialsCollector func() Credentials

func (credentialsCollector) Describe(chan<- *prometheus.Desc) {}

func (read credentialsCollector) Collect(out chan<- prometheus.Metric) {
	report(out, credentialsFigures, read(), nil)
}

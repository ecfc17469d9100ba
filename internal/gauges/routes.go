package gauges

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A Route is one of a cluster's, as its leader sees it. An admin chose its name.
type Route struct {
	Name            string
	Paused, Failing bool
	Waiting         int
	Lag             time.Duration

	Delivered, Ignored, Aborted, Unheard uint64

	// LastError is a kind of error, of which there are few, or empty.
	LastError     string
	LastErrorTime time.Time
}

// An Outbox is what the leader knows of externals.
type Outbox struct {
	Routes []Route
	// Unrouted counts the externals whose names have no route. Programs chose those, so they are no labels.
	Unrouted int
}

var outboxFigures = []figure[*Outbox]{
	gauge("unrouted_externals", "Externals that wait under a name that has no route.", func(o *Outbox) int { return o.Unrouted }),
}

var routeFigures = []figure[Route]{
	flag("route_paused", "Whether a route is paused, by an admin or by a restore.", func(r Route) bool { return r.Paused }),
	flag("route_failing", "Whether a route's last attempt failed.", func(r Route) bool { return r.Failing }),
	gauge("route_waiting_externals", "Externals that a route has yet to deliver.", func(r Route) int { return r.Waiting }),
	gauge("route_lag_seconds", "How long the first of them has waited.", func(r Route) float64 { return r.Lag.Seconds() }),
	counter("route_delivered_total", "Externals delivered since this node began to lead.", func(r Route) uint64 { return r.Delivered }),
	counter("route_aborted_total", "Deliveries whose receiver aborted.", func(r Route) uint64 { return r.Aborted }),
	counter("route_unheard_total", "Aborts whose sender aborted too when it was told.", func(r Route) uint64 { return r.Unheard }),
	counter("route_ignored_total", "Externals of senders that a route does not list, ever.", func(r Route) uint64 { return r.Ignored }),
}

var routeErrorFigures = []figure[Route]{
	gauge("route_last_error_timestamp_seconds", "When a route last had an error, by its cause.",
		func(r Route) int64 { return r.LastErrorTime.Unix() }),
}

func (o *Outbox) report(out chan<- prometheus.Metric) {
	report(out, outboxFigures, o, nil)
	for _, route := range o.Routes {
		report(out, routeFigures, route, prometheus.Labels{"route": route.Name})
		if route.LastError != "" {
			report(out, routeErrorFigures, route, prometheus.Labels{"route": route.Name, "cause": route.LastError})
		}
	}
}

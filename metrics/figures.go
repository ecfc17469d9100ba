package metrics

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// Figures returns the counts that a chart of throughput and latency needs.
func (m *Metrics) Figures() *api.GetFiguresResponse {
	figures := &api.GetFiguresResponse{
		Gas: countOf(m.gas), Unknown: countOf(m.unknowns),
		Submit: latenciesOf(m.callTime.WithLabelValues("Ledger/Submit")), Sync: latenciesOf(m.syncTime),
	}
	for reason, counter := range m.outcomes {
		if kernel.Reason(reason) == kernel.Committed {
			figures.Committed = countOf(counter)
		} else {
			figures.Aborted += countOf(counter)
		}
	}
	for _, counter := range m.refusals {
		figures.Refused += countOf(counter)
	}
	return figures
}

func sample(metric prometheus.Metric) *dto.Metric {
	written := new(dto.Metric)
	_ = metric.Write(written) // Counters and histograms have no failures.
	return written
}

func countOf(counter prometheus.Counter) uint64 {
	return uint64(sample(counter).GetCounter().GetValue())
}

func latenciesOf(observer prometheus.Observer) *api.Latencies {
	microseconds := func(seconds float64) uint64 { return uint64(math.Round(seconds * 1e6)) }
	histogram := sample(observer.(prometheus.Histogram)).GetHistogram()
	l := &api.Latencies{Count: histogram.GetSampleCount(), Sum: microseconds(histogram.GetSampleSum())}
	for _, bucket := range histogram.GetBucket() {
		l.Bounds, l.Counts = append(l.Bounds, microseconds(bucket.GetUpperBound())), append(l.Counts, bucket.GetCumulativeCount())
	}
	return l
}

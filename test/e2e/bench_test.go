package e2e

import (
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestBenchCountsWhatTheLedgerGained(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	type report struct {
		Committed uint64  `json:"committed"`
		PerSecond float64 `json:"per_second"`
		P50       float64 `json:"p50_ms"`
		P99       float64 `json:"p99_ms"`
		Total     string  `json:"total"`
	}
	for _, batch := range []string{"1", "10"} {
		before := uint64(c.Settle().Nodes[0].Applied)
		r := testcluster.JSON[report](c.CLI("bench", "transfer", "--json", "--clients", "4", "--accounts", "40", "--duration", "200ms", "--batch", batch), 0)[0]
		gained := uint64(c.Settle().Nodes[0].Applied) - before
		if r.Committed == 0 || gained != 1+40+r.Committed || r.PerSecond <= 0 || r.P50 <= 0 || r.P99 < r.P50 || r.Total != "40000000000" {
			t.Errorf("in batches of %s the ledger gained %d, and the report is %+v", batch, gained, r)
		}
	}
	for _, wrong := range [][]string{{"--accounts", "1"}, {"--clients", "0"}, {"--batch", "100000"}, {"--duration", "0s"}} {
		c.CLI(append([]string{"bench", "transfer"}, wrong...)...).Expect(2)
	}
}

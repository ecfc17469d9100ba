// Package report shows people what rounds did and what was found.
package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
)

// Totals adds up rounds. The zero value has none.
type Totals struct {
	rounds, ops, faults, missed, anomalies int
	length                                 time.Duration
	outcomes, events, kinds                map[string]int
}

// Add counts a round: one history, or several that ran at the same time.
func (t *Totals) Add(anomalies int, round ...*history.History) {
	if t.rounds++; t.rounds == 1 {
		t.outcomes, t.events, t.kinds = map[string]int{}, map[string]int{}, map[string]int{}
	}
	var length time.Duration
	for _, h := range round {
		length = max(length, h.Length)
		t.count(h)
	}
	t.length, t.anomalies = t.length+length, t.anomalies+anomalies
}

func (t *Totals) count(h *history.History) {
	t.ops += len(h.Ops)
	for _, op := range h.Ops {
		switch {
		case op.IsWrite():
			t.outcomes["writes "+string(op.Outcome)]++
		case op.Ran():
			t.outcomes["reads answered"]++
		default:
			t.outcomes["reads unanswered"]++
		}
	}
	for _, feed := range h.Feeds {
		t.events["events of a "+string(feed.Topic)] += len(feed.Events)
	}
	if h.Shard != nil {
		t.events["payments between shards"] += len(h.Shard.Outgoing)
	}
	for _, f := range h.Faults {
		if f.Effect == "" {
			t.missed++
			continue
		}
		t.faults++
		t.kinds[f.Kind]++
	}
}

// Summary is one line.
func (t *Totals) Summary() string {
	return fmt.Sprintf("%.0f seconds, %d faults, %d operations, %d anomalies", t.length.Seconds(), t.faults, t.ops, t.anomalies)
}

// String has one count on each line, then a tab and what it counts, so that runs are easily added up.
func (t *Totals) String() string {
	var b strings.Builder
	row := func(count int, what string) { fmt.Fprintf(&b, "%8d\t%s\n", count, what) }
	rows := func(counts map[string]int) {
		for _, what := range slices.Sorted(maps.Keys(counts)) {
			row(counts[what], "  "+what)
		}
	}
	row(t.rounds, "rounds")
	row(int(t.length.Seconds()), "seconds")
	row(t.ops, "operations")
	rows(t.outcomes)
	rows(t.events)
	row(t.faults, "faults that took effect")
	rows(t.kinds)
	row(t.missed, "faults that missed and were tried again")
	row(t.anomalies, "anomalies")
	return b.String()
}

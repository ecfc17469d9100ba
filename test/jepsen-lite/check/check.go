// Package check says whether a history is one that a correct cluster could have given. It reads
// nothing but the history, so a saved one can be checked again.
package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
)

// perKind bounds the anomalies of one kind that are reported. One lost write makes all that follows wrong.
const perKind = 5

// History returns a history's anomalies. It has passed if there are none.
func History(h *history.History) []history.Anomaly {
	c := newChecker(h)
	c.found = slices.Clone(h.Troubles)
	c.checkAnswers()
	c.checkMoney()
	if h.Ledger != nil {
		c.checkLedger()
		c.checkRealTime()
		for _, feed := range h.Feeds {
			c.checkFeed(feed)
		}
	}
	if h.Shard != nil {
		c.checkShard(h.Shard)
	}
	c.checkLinearizable(time.Minute)
	c.checkComplete()
	return c.found
}

type checker struct {
	*history.History
	// writes holds each request ID's attempts.
	writes map[string]*write
	found  []history.Anomaly
}

// A write is all the attempts at one transaction, which must take effect at most once.
type write struct {
	history.Request
	attempts []int
	// first is the earliest attempt that may have had an effect, and settled the first to end with a
	// receipt. Either is -1 if there is none.
	first, settled int
	// record is where T first has it, or nil.
	record *history.Record
}

func newChecker(h *history.History) *checker {
	c := &checker{History: h, writes: map[string]*write{}}
	for i, op := range h.Ops {
		if !op.IsWrite() {
			continue
		}
		w := c.writes[op.ID]
		if w == nil {
			w = &write{Request: op.Request, first: -1, settled: -1}
			c.writes[op.ID] = w
		}
		w.attempts = append(w.attempts, i)
		if (op.Ran() || op.Outcome == history.Unknown) && (w.first < 0 || op.Call < h.Ops[w.first].Call) {
			w.first = i
		}
		if op.Ran() && (w.settled < 0 || op.Return < h.Ops[w.settled].Return) {
			w.settled = i
		}
	}
	for i, record := range h.Ledger {
		if w := c.writes[record.ID]; w != nil && w.record == nil {
			w.record = &h.Ledger[i]
		}
	}
	return c
}

func (c *checker) report(kind history.Kind, ops []int, format string, args ...any) {
	others := 0
	for _, a := range c.found {
		if a.Kind == kind {
			others++
		}
	}
	if others < perKind {
		c.found = append(c.found, history.Anomaly{Kind: kind, Detail: fmt.Sprintf(format, args...), Ops: ops})
	}
}

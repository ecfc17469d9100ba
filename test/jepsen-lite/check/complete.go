package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// leastPace is the longest that a round may take for each write that it commits. The clients offer a dozen
// a second, and faults and a loaded machine stop perhaps half.
const leastPace = time.Second

// checkComplete fails a round that proves too little.
func (c *checker) checkComplete() {
	for _, lack := range Lacks(c.History) {
		c.report(history.Inconclusive, nil, "too little traffic: %s", lack)
	}
	if !slices.ContainsFunc(c.Faults, func(f history.Fault) bool { return f.Effect != "" }) {
		c.report(history.Inconclusive, nil, "no fault took effect")
	}
	if c.Ledger == nil {
		c.report(history.Inconclusive, nil, "T was not read")
	}
	if len(c.Feeds) > 0 && c.Fence == 0 {
		c.report(history.Inconclusive, nil, "the feeds were not followed to the end")
	}
	if c.Audit != "agree" {
		c.report(history.Inconclusive, nil, "no audit found that the replicas agree with a replay")
	}
}

// Some of the kinds of traffic that a round must have.
const (
	pastRead  = "a read of a past index"
	repeat    = "a receipt for a write sent again"
	lateAbort = "a write that aborted after writing"
)

// Lacks lists the kinds of traffic that a history has too little of.
func Lacks(h *history.History) (lacks []string) {
	wanted := []string{pastRead, repeat, lateAbort}
	for _, node := range h.Nodes {
		wanted = append(wanted, "a read through "+node, "a write through "+node)
	}
	for _, object := range model.Objects {
		if object != model.Veto {
			wanted = append(wanted, "a read of "+object, "a write of "+object)
		}
	}
	seen, commits := survey(h)
	for _, kind := range wanted {
		if !seen[kind] {
			lacks = append(lacks, "it lacks "+kind)
		}
	}
	if least := int(h.Length / leastPace); commits < least {
		lacks = append(lacks, fmt.Sprintf("%d writes committed, and it takes %d", commits, least))
	}
	return lacks
}

// survey returns the kinds of traffic that were answered, and the number of writes that committed.
func survey(h *history.History) (seen map[string]bool, commits int) {
	seen = map[string]bool{}
	sent := map[string]bool{}
	for _, op := range h.Ops {
		again, what := sent[op.ID], "a read"
		if op.IsWrite() {
			sent[op.ID], what = true, "a write"
		}
		switch {
		case !op.Ran():
		case again:
			seen[repeat] = true
		case op.At != 0:
			seen[pastRead] = true
		case op.Outcome == history.Aborted:
			seen[lateAbort] = seen[lateAbort] || len(op.Steps) > 1
		default:
			seen[what+" through "+op.Via] = true
			for _, step := range op.Steps {
				seen[what+" of "+step.Object] = true
			}
			if op.IsWrite() {
				commits++
			}
		}
	}
	return seen, commits
}

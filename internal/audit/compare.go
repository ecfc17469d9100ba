package audit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sendkernel/sendkernel/api"
)

// A Cluster is what there is to audit.
type Cluster struct {
	Replicas []Replica
	// Entry is the Raft entry at which to compare them.
	Entry uint64
	// Stale is set if no quorum confirmed these. The replicas are then compared at
	// the furthest entry that any has, and cannot be found to agree, as some may be
	// missing from the list.
	Stale bool
}

// Compare compares the roots of all replicas. It takes one request to each if
// they agree, and O(log n) to two of them for each difference.
func Compare(ctx context.Context, c Cluster) Report {
	report, _ := c.compare(ctx)
	return report
}

// Unreachable returns the report on a cluster that could not be surveyed.
func Unreachable(err error) Report {
	return Report{Verdict: Unknown, Problem: err.Error(), Replicas: []Standing{}, Differences: []Difference{}}
}

func (c *Cluster) compare(ctx context.Context) (Report, *hearing) {
	report := Report{Replicas: []Standing{}, Differences: []Difference{}}
	if c.Stale {
		report.Problem = "no leader with a quorum confirmed who the members are"
		for _, s := range poll(ctx, c.Replicas, &api.Inquiry{Entry: math.MaxUint64}) {
			c.Entry = max(c.Entry, s.GetEntry())
		}
	}
	statements := poll(ctx, c.Replicas, &api.Inquiry{Entry: c.Entry, Wait: !c.Stale})
	h := newHearing(statements)
	var reference statement
	if len(h.present) > 0 {
		reference = groupBy(h.furthest(), statement.root)[0][0]
		report.Index, report.Root = reference.index(), reference.root()
	}
	for _, s := range statements {
		standing := Standing{Name: s.Name, Voter: s.Voter, Index: s.index(), Root: s.root()}
		standing.Verdict, standing.Problem = c.judge(ctx, h, reference, s, &report)
		report.Replicas = append(report.Replicas, standing)
	}
	for i, standing := range report.Replicas {
		if slices.ContainsFunc(report.Differences, func(d Difference) bool { return d.isolates(standing.Name) }) {
			report.Replicas[i].Verdict = Differ
		}
	}
	report.conclude()
	return report, h
}

// furthest returns the statements of those who have got furthest.
func (h *hearing) furthest() []statement {
	var entry uint64
	for _, s := range h.present {
		entry = max(entry, s.GetEntry())
	}
	return slices.DeleteFunc(slices.Clone(h.present), func(s statement) bool { return s.GetEntry() < entry })
}

// judge holds a replica against the reference, and adds any difference to the
// report. Who is at fault in a difference is for its sides to say.
func (c *Cluster) judge(ctx context.Context, h *hearing, reference, s statement, report *Report) (Verdict, string) {
	if errors.Is(s.err, errDamaged) {
		return Differ, s.err.Error()
	}
	if s.err != nil {
		return Unknown, s.err.Error()
	}
	d, err := h.compare(ctx, reference, s)
	switch {
	case errors.Is(err, errUnlocated):
		return Differ, err.Error()
	case err != nil:
		return Unknown, err.Error()
	case d != nil:
		report.add(*d)
		return Unknown, s.GetCondition()
	case s.GetEntry() < c.Entry:
		return Unknown, behind(s)
	case len(h.present) == 1 && len(c.Replicas) > 1:
		return Unknown, "there was no other replica to compare it with"
	}
	return Agree, ""
}

func behind(s statement) string {
	problem := fmt.Sprintf("it has only reached index %d", s.index())
	if s.GetCondition() != "" {
		problem += "; " + s.GetCondition()
	}
	return problem
}

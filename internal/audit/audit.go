// Package audit finds out whether replicas agree and, if not, where they part.
//
// Everything rests on one question that any replica can answer at any time, an
// [api.Inquiry]: what was your root at the end of this Raft entry? A root covers
// all before it, so replicas are compared at the furthest entry that both have
// reached, and the first difference is found by halving. Asking by entry and not
// by index also shows a replica that wrongly refused the last transaction.
//
// Three things ask it:
//
//   - a node's [Monitor], all the time, to learn whether it is in the minority;
//   - [Compare], for an operator;
//   - [Replay], which trusts no saved hash: it runs T again and has each replica
//     read all that it stores.
//
// A root vouches only for what was written. [Scrub] closes the gap by checking,
// slowly and for ever, that what a node stores still follows from its root.
package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Replica is a member of a cluster, as far as an audit is concerned.
type Replica struct {
	Name  string
	Voter bool
	// Ask must be safe for concurrent use, and give up on a silent replica.
	Ask func(context.Context, *api.Inquiry) (*api.Testimony, error)
}

// errDamaged means that a replica met damage in reading what it stores.
var errDamaged = errors.New("it has begun to rebuild or repair what it stores")

// question is Ask, with damage as an [errDamaged].
func (r Replica) question(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
	t, err := r.Ask(ctx, q)
	if t.GetDamage() != "" {
		return nil, fmt.Errorf("%w: %s", errDamaged, t.GetDamage())
	}
	return t, err
}

// A Verdict is the finding on one replica, or on all.
type Verdict string

// A difference outweighs what could not be compared, and that outweighs agreement.
const (
	Agree   Verdict = "agree"
	Unknown Verdict = "unknown"
	Differ  Verdict = "differ"
)

// A Report is the outcome of an audit. Scripts read its JSON.
type Report struct {
	Verdict Verdict `json:"verdict"`
	// Index and Root are where the replicas were compared, and what the replay,
	// or else the most replicas, have there.
	Index    kernel.Index `json:"index"`
	Root     string       `json:"root"`
	Replayed bool         `json:"replayed"`
	// Problem says why the audit as a whole is incomplete.
	Problem     string       `json:"problem,omitempty"`
	Replicas    []Standing   `json:"replicas"`
	Differences []Difference `json:"differences"`
}

// A Standing is what an audit found of one replica.
type Standing struct {
	Name    string       `json:"name"`
	Voter   bool         `json:"voter"`
	Verdict Verdict      `json:"verdict"`
	Index   kernel.Index `json:"index"`
	Root    string       `json:"root"`
	Problem string       `json:"problem,omitempty"`
}

// A Cause is what lies behind a difference.
type Cause string

// The causes, from the deepest.
const (
	// Log means that T differs.
	Log Cause = "log"
	// Execution means that the same T came to different receipts.
	Execution Cause = "execution"
	// Storage means that the roots agree, and what is stored under them does not.
	Storage Cause = "storage"
)

// A Difference is the first index at which some replicas part.
type Difference struct {
	Index kernel.Index `json:"index"`
	// Entry is the Raft entry in which they parted, or 0 if one is the replay.
	Entry uint64 `json:"raft_index,omitempty"`
	Cause Cause  `json:"cause"`
	// Parts names what a replay found stored differently.
	Parts []string `json:"parts,omitempty"`
	Sides []Side   `json:"sides"`
}

// A Side is the replicas that have the same root at a difference.
type Side struct {
	Replicas []string `json:"replicas"`
	// Majority is set if they are more than half of all the voters.
	Majority bool   `json:"majority"`
	Root     string `json:"root"`
	// Receipt is nil if they gave nothing that index.
	Receipt *Receipt `json:"receipt"`
}

// majority returns the side that is one, if any.
func (d *Difference) majority() (Side, bool) {
	if i := slices.IndexFunc(d.Sides, func(s Side) bool { return s.Majority }); i >= 0 {
		return d.Sides[i], true
	}
	return Side{}, false
}

// isolates reports whether a replica is on a side that is no majority.
func (d *Difference) isolates(name string) bool {
	return slices.ContainsFunc(d.Sides, func(s Side) bool { return !s.Majority && slices.Contains(s.Replicas, name) })
}

// add keeps the differences distinct and in order.
func (r *Report) add(d Difference) {
	same := func(e Difference) bool {
		return e.Index == d.Index && slices.EqualFunc(e.Sides, d.Sides, func(a, b Side) bool { return slices.Equal(a.Replicas, b.Replicas) })
	}
	if !slices.ContainsFunc(r.Differences, same) {
		r.Differences = append(r.Differences, d)
		slices.SortStableFunc(r.Differences, func(a, b Difference) int { return cmp.Compare(a.Index, b.Index) })
	}
}

// conclude sets the verdict on the whole.
func (r *Report) conclude() {
	found := func(v Verdict) bool {
		return slices.ContainsFunc(r.Replicas, func(s Standing) bool { return s.Verdict == v })
	}
	switch {
	case found(Differ) || len(r.Differences) > 0:
		r.Verdict = Differ
	case found(Unknown) || len(r.Replicas) == 0 || r.Problem != "":
		r.Verdict = Unknown
	default:
		r.Verdict = Agree
	}
}

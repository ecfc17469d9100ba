package audit

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A statement is a replica and what it said, or why it did not.
type statement struct {
	Replica
	*api.Testimony
	err error
}

func (s statement) index() kernel.Index { return kernel.Index(s.GetIndex()) }

func (s statement) root() string { return hex.EncodeToString(s.GetRoot()) }

func (s statement) sameRoot(other statement) bool { return bytes.Equal(s.GetRoot(), other.GetRoot()) }

// poll puts one inquiry to several replicas at once.
func poll(ctx context.Context, replicas []Replica, q *api.Inquiry) []statement {
	statements := make([]statement, len(replicas))
	var all sync.WaitGroup
	for i, r := range replicas {
		all.Go(func() {
			t, err := r.question(ctx, q)
			statements[i] = statement{r, t, err}
		})
	}
	all.Wait()
	return statements
}

// recall puts an inquiry to replicas that are known to have reached its entry.
func recall(ctx context.Context, q *api.Inquiry, replicas ...Replica) ([]statement, error) {
	statements := poll(ctx, replicas, q)
	for _, s := range statements {
		if s.err != nil {
			return nil, fmt.Errorf("%s: %w", s.Name, s.err)
		}
		if s.GetEntry() < q.GetEntry() {
			return nil, fmt.Errorf("%s has begun to rebuild", s.Name)
		}
	}
	return statements, nil
}

// A hearing is one comparison of a cluster's replicas.
type hearing struct {
	voters  int         // in the cluster, present or not
	present []statement // on the entry of the hearing, or the last before it that each has
}

func newHearing(statements []statement) *hearing {
	h := new(hearing)
	for _, s := range statements {
		if s.Voter {
			h.voters++
		}
		if s.err == nil {
			h.present = append(h.present, s)
		}
	}
	return h
}

// errUnlocated means that two replicas certainly differ, and no more is known.
var errUnlocated = errors.New("the search for the first difference failed")

// compare holds two replicas against each other at the last entry that both
// have. It returns nil if they agree.
func (h *hearing) compare(ctx context.Context, a, b statement) (*Difference, error) {
	if a.GetEntry() < b.GetEntry() {
		a, b = b, a
	}
	if a.GetEntry() > b.GetEntry() {
		then, err := recall(ctx, &api.Inquiry{Entry: b.GetEntry()}, a.Replica)
		if err != nil {
			return nil, err
		}
		a = then[0]
	}
	if a.sameRoot(b) {
		return nil, nil
	}
	q, err := locate(ctx, a.Replica, b.Replica, b.GetEntry())
	var d *Difference
	if err == nil {
		d, err = h.describe(ctx, q)
	}
	if err != nil {
		return nil, fmt.Errorf("%s and %s differ by index %d, but %w: %w", a.Name, b.Name, max(a.index(), b.index()), errUnlocated, err)
	}
	return d, nil
}

// locate finds the first entry, and the first index in it, at which two replicas
// part, given an entry by which they have. It returns an inquiry about that point.
func locate(ctx context.Context, a, b Replica, parted uint64) (*api.Inquiry, error) {
	// Each difference that is seen is earlier than the last, and each agreement later.
	agreed, differed := uint64(0), ^uint64(0)
	differ := func(q *api.Inquiry) (bool, error) {
		both, err := recall(ctx, q, a, b)
		if err != nil {
			return false, err
		}
		if both[0].sameRoot(both[1]) {
			agreed = both[0].GetIndex()
			return false, nil
		}
		differed = max(both[0].GetIndex(), both[1].GetIndex())
		return true, nil
	}
	entry, err := bisect(0, parted+1, func(entry uint64) (bool, error) { return differ(&api.Inquiry{Entry: entry}) })
	if err != nil {
		return nil, err
	}
	if entry > parted {
		return nil, errNoLonger
	}
	index, err := bisect(agreed, differed, func(index uint64) (bool, error) { return differ(&api.Inquiry{Entry: entry, Index: index}) })
	return &api.Inquiry{Entry: entry, Index: index, More: &api.Inquiry_Detail{Detail: true}}, err
}

var errNoLonger = errors.New("they no longer do")

// bisect returns the first number above low that has a property, which low lacks
// and high has. It asks about neither.
func bisect(low, high uint64, has func(uint64) (bool, error)) (uint64, error) {
	for low+1 < high {
		middle := low + (high-low)/2
		found, err := has(middle)
		switch {
		case err != nil:
			return 0, err
		case found:
			high = middle
		default:
			low = middle
		}
	}
	return high, nil
}

// describe asks all who are present about the point at which two of them part.
func (h *hearing) describe(ctx context.Context, q *api.Inquiry) (*Difference, error) {
	replicas := make([]Replica, len(h.present))
	for i, s := range h.present {
		replicas[i] = s.Replica
	}
	statements := slices.DeleteFunc(poll(ctx, replicas, q), func(s statement) bool { return s.err != nil || s.GetEntry() < q.GetEntry() })
	d := &Difference{Index: kernel.Index(q.GetIndex()), Entry: q.GetEntry(), Cause: Execution}
	for _, group := range groupBy(statements, statement.root) {
		side := sideOf(group)
		side.Majority = 2*votes(group) > h.voters
		d.Sides = append(d.Sides, side)
	}
	if len(d.Sides) < 2 {
		return nil, errors.New("one of them stopped answering")
	}
	logs := groupBy(statements, func(s statement) string { return string(s.GetDetail().GetEntryHash()) })
	if len(logs) > 1 || slices.ContainsFunc(statements, altered) {
		d.Cause = Log
	}
	return d, nil
}

func altered(s statement) bool { return s.GetDetail().GetAltered() }

func sideOf(group []statement) Side {
	side := Side{Root: group[0].root(), Receipt: receiptOf(group[0].GetDetail().GetAccount())}
	for _, s := range group {
		side.Replicas = append(side.Replicas, s.Name)
	}
	return side
}

func votes(group []statement) (n int) {
	for _, s := range group {
		if s.Voter {
			n++
		}
	}
	return n
}

// groupBy sorts statements into groups with the same key, the most votes first.
func groupBy[K comparable](statements []statement, key func(statement) K) (groups [][]statement) {
	places := map[K]int{}
	for _, s := range statements {
		i, ok := places[key(s)]
		if !ok {
			i, places[key(s)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], s)
	}
	slices.SortStableFunc(groups, func(a, b []statement) int { return cmp.Compare(votes(b), votes(a)) })
	return groups
}

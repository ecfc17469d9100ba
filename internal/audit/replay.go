package audit

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// replayName stands among the names of replicas. No member can have it.
const replayName = "(replay)"

// Replay compares the replicas as [Compare] does. It then fetches the T that most
// of them have, runs it from nothing, and holds all that each replica stores
// against the outcome, which a majority does not outweigh.
//
// K is built in a directory that it makes in scratch and deletes again. Its memory
// is that of a node, however long T is. An error means that nothing was audited.
func Replay(ctx context.Context, c Cluster, scratch string, progress backup.Progress) (_ Report, err error) {
	dir, err := os.MkdirTemp(scratch, "sendkernel-audit-")
	if err != nil {
		return Report{}, fmt.Errorf("no place to replay the log: %w", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	state, err := fsm.Open(fsm.Config{Dir: dir, Log: raft.NewInmemStore()})
	if err != nil {
		return Report{}, err
	}
	defer state.Close()

	report, h := c.compare(ctx)
	r := &replay{hearing: h, state: state, progress: progress, tallies: map[tallyKey]*store.Tally{}, damaged: map[string]error{}}
	_, _ = rand.Read(r.nonce[:]) // It never fails.
	if err := r.run(ctx); err != nil {
		report.Problem = "the log could not be replayed: " + err.Error()
		for i, standing := range report.Replicas {
			if damage := r.damaged[standing.Name]; damage != nil {
				report.Replicas[i].Verdict, report.Replicas[i].Problem = Differ, damage.Error()
			} else if standing.Verdict == Agree {
				report.Replicas[i].Verdict, report.Replicas[i].Problem = Unknown, "only its root was compared"
			}
		}
	} else {
		r.review(ctx, &report, c.Entry)
	}
	report.conclude()
	return report, nil
}

// A replay is a replica of the auditor's own.
type replay struct {
	*hearing
	state    *fsm.FSM
	source   statement // whose T was replayed
	progress backup.Progress

	nonce   [16]byte
	tallies map[tallyKey]*store.Tally
	damaged map[string]error // by name; it counts even if the replica has rebuilt since
}

func (r *replay) run(ctx context.Context) error {
	sources, err := r.chooseSources(ctx)
	if err != nil {
		return err
	}
	r.source = sources[0]
	page, raftIndex := new(api.ExportResponse), uint64(0)
	for page.GetIndex() < r.source.GetIndex() {
		request := &api.ExportRequest{After: page.GetIndex(), Root: page.GetRoot(), Through: r.source.GetIndex()}
		t, err := r.source.question(ctx, &api.Inquiry{More: &api.Inquiry_Export{Export: request}})
		if errors.Is(err, errDamaged) {
			r.damaged[r.source.Name] = err
		}
		if err != nil && len(sources) > 1 { // The next has the same T.
			sources = sources[1:]
			r.source = sources[0]
			continue
		}
		if err != nil {
			return fmt.Errorf("fetching it from %s: %w", r.source.Name, err)
		}
		if page = t.GetExport(); page.GetIndex() <= request.GetAfter() {
			return fmt.Errorf("%s has nothing after index %d", r.source.Name, request.GetAfter())
		}
		for _, data := range page.GetEntries() {
			raftIndex++
			if err := cmp.Or(context.Cause(ctx), r.state.Apply(&raft.Log{Index: raftIndex, Data: data}).(fsm.Response).Err); err != nil {
				return err
			}
			r.progress("replaying", uint64(r.state.Index()), r.source.GetIndex())
		}
	}
	return nil
}

// chooseSources returns the replicas with the T that the most voters have, those
// with their root first. The first to hand may be the one whose T is wrong.
func (r *replay) chooseSources(ctx context.Context) ([]statement, error) {
	var readable []statement
	logs := map[string]*store.Tally{}
	problem := errors.New("no replica has any of it")
	for _, s := range slices.Concat(groupBy(r.furthest(), statement.root)...) {
		if s.index() == 0 {
			continue
		}
		log, err := r.tally(ctx, s.Replica, api.Scan_STAGE_LOG, 0, s.index())
		if err != nil {
			problem = fmt.Errorf("%s: %w", s.Name, err)
			continue
		}
		readable, logs[s.Name] = append(readable, s), log
	}
	if len(readable) == 0 {
		return nil, problem
	}
	return groupBy(readable, func(s statement) store.Tally { return *logs[s.Name] })[0], nil
}

// replica returns the replay as one. Its entries are numbered differently, so it
// is asked by index alone, and its T is that of its source.
func (r *replay) replica() Replica {
	return Replica{Name: replayName, Ask: func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
		return Witness{State: r.state}.Testify(ctx, &api.Inquiry{Entry: math.MaxUint64, Index: q.GetIndex(), More: q.GetMore()})
	}}
}

// review revises a report in the light of the replay.
func (r *replay) review(ctx context.Context, report *Report, entry uint64) {
	replayed := r.state.Status()
	report.Replayed, report.Index, report.Root = true, replayed.Index, hex.EncodeToString(replayed.Root[:])
	between := report.Differences
	report.Differences = []Difference{}
	for _, s := range r.present {
		standing := &report.Replicas[slices.IndexFunc(report.Replicas, func(t Standing) bool { return t.Name == s.Name })]
		d, err := r.examine(ctx, s)
		switch {
		case errors.Is(err, errDamaged), errors.Is(err, errUnlocated):
			standing.Verdict, standing.Problem = Differ, err.Error()
		case err != nil && standing.Verdict != Differ:
			standing.Verdict, standing.Problem = Unknown, err.Error()
		case err != nil:
		case d != nil:
			standing.Verdict, standing.Problem = Differ, s.GetCondition()
			report.add(*d)
		case s.GetEntry() < entry && standing.Verdict != Differ:
			standing.Verdict, standing.Problem = Unknown, behind(s)
		case s.index() == replayed.Index:
			standing.Verdict, standing.Problem = Agree, ""
		}
	}
	for _, d := range between {
		if !slices.ContainsFunc(report.Differences, func(e Difference) bool { return e.Index <= d.Index }) {
			report.add(d)
		}
	}
}

// examine returns the first difference between a replica and the replay, or nil.
func (r *replay) examine(ctx context.Context, s statement) (*Difference, error) {
	if damage := r.damaged[s.Name]; damage != nil {
		return nil, damage
	}
	common := min(s.index(), r.state.Index(), r.source.index())
	index, parts, err := r.firstStoredDifference(ctx, s.Replica, common)
	if err != nil {
		return nil, err
	}
	if index == 0 && s.index() == r.source.index() && s.index() != r.state.Index() {
		index = common + 1 // The same entries gave out a different number of indexes.
	}
	if index == 0 {
		return nil, nil
	}
	d, err := r.contrast(ctx, s, index, parts)
	if err != nil {
		return nil, fmt.Errorf("it differs from the replay at index %d, but %w: %w", index, errUnlocated, err)
	}
	return d, nil
}

func (r *replay) contrast(ctx context.Context, s statement, index kernel.Index, parts []store.Part) (*Difference, error) {
	q := &api.Inquiry{Entry: s.GetEntry(), Index: uint64(index), More: &api.Inquiry_Detail{Detail: true}}
	theirs, err := recall(ctx, q, s.Replica)
	if err != nil {
		return nil, err
	}
	both := append(poll(ctx, []Replica{r.replica()}, q), theirs...)
	d := &Difference{Index: index, Cause: Storage, Sides: []Side{sideOf(both[:1]), sideOf(both[1:])}}
	for _, part := range parts {
		d.Parts = append(d.Parts, part.String())
	}
	// A saved hash can be wrong under a root that is right.
	latest, err := r.state.Root(min(s.index(), r.state.Index()))
	parted := s.index() < index || !both[0].sameRoot(both[1]) && !bytes.Equal(latest[:], s.GetRoot())
	switch {
	case slices.Contains(parts, store.Commands), parted && altered(both[1]):
		d.Cause = Log
	case parted:
		d.Cause = Execution
	}
	return d, cmp.Or(err, both[0].err)
}

package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// firstStoredDifference returns the first index, up to a given one, for which a
// replica stores anything other than the replay does, and which parts. It
// returns 0 if there is none. No more than sums cross the network.
func (r *replay) firstStoredDifference(ctx context.Context, replica Replica, through kernel.Index) (kernel.Index, []store.Part, error) {
	if through == 0 {
		return 0, nil, nil
	}
	if _, err := r.tally(ctx, replica, api.Scan_STAGE_FILES, 0, through); err != nil {
		return 0, nil, err
	}
	for after, seen := kernel.Index(0), false; ; seen = true {
		var parts []store.Part
		theirs, ours, err := r.tallyBoth(ctx, replica, after, through)
		if err == nil {
			after, through, parts = theirs.Differ(ours)
		}
		switch {
		case seen && len(parts) == 0:
			return 0, nil, fmt.Errorf("it differs from the replay, but %w: %w", errUnlocated, cmp.Or(err, errNoLonger))
		case len(parts) == 0:
			return 0, nil, err
		case after+1 == through:
			return through, parts, nil
		}
	}
}

func (r *replay) tallyBoth(ctx context.Context, replica Replica, after, through kernel.Index) (theirs, ours *store.Tally, err error) {
	if theirs, err = r.tallyWhole(ctx, replica, replica, after, through); err != nil {
		return nil, nil, err
	}
	if ours, err = r.tallyWhole(ctx, r.source.Replica, r.replica(), after, through); err != nil {
		// Not wrapped: damage to the source or to the replay is not this replica's.
		return nil, nil, errors.New("the replay, or the log of " + r.source.Name + ", could not be read: " + err.Error())
	}
	return theirs, ours, nil
}

// tallyWhole adds up one replica's T and another's K.
func (r *replay) tallyWhole(ctx context.Context, log, state Replica, after, through kernel.Index) (*store.Tally, error) {
	t, err := r.tally(ctx, log, api.Scan_STAGE_LOG, after, through)
	if err != nil {
		return nil, err
	}
	k, err := r.tally(ctx, state, api.Scan_STAGE_STATE, after, through)
	if err != nil {
		return nil, err
	}
	sum := *t
	addSums(&sum, k.Sums[:])
	return &sum, nil
}

// A tallyKey names one scan. Each is done once, as it reads a whole replica.
type tallyKey struct {
	replica        string
	stage          api.Scan_Stage
	after, through kernel.Index
}

// tally takes a replica through all the steps of one stage of a scan.
func (r *replay) tally(ctx context.Context, replica Replica, stage api.Scan_Stage, after, through kernel.Index) (*store.Tally, error) {
	key := tallyKey{replica.Name, stage, after, through}
	if sum, ok := r.tallies[key]; ok {
		return sum, nil
	}
	sum := &store.Tally{After: after, Through: through}
	scan := &api.Scan{Stage: stage, After: uint64(after), Through: uint64(through), Nonce: r.nonce[:]}
	for first := true; first || len(scan.GetFrom()) > 0; first = false {
		const stages = 3
		done := len(r.tallies) // The replay's own K is one more, and a difference takes more yet.
		r.progress("reading what is stored", uint64(done), uint64(max(done, stages*len(r.present))+1))
		t, err := replica.question(ctx, &api.Inquiry{More: &api.Inquiry_Scan{Scan: scan}})
		switch scanned := t.GetScanned(); {
		case errors.Is(err, errDamaged):
			r.damaged[replica.Name] = err
			return nil, err
		case err != nil || ctx.Err() != nil:
			return nil, cmp.Or(err, context.Cause(ctx))
		case len(scanned.GetSums()) != len(sum.Sums):
			return nil, errors.New("it scans in another way; use the cluster-cli of its version")
		default:
			addSums(sum, scanned.GetSums())
			scan.From = scanned.GetNext()
		}
	}
	r.tallies[key] = sum
	return sum, nil
}

func addSums(to *store.Tally, sums []uint64) {
	for i, sum := range sums {
		to.Sums[i] += sum
	}
}

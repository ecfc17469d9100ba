package prover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/excerpt"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// maxExcerptIndexes is more transactions than fit in a proof.
const maxExcerptIndexes = proof.MaxBytes / 256

// Excerpt adds every index that added to the logs of some objects. With related, it goes on to the
// objects that a replay would lack, until it lacks none.
func (p *Prover) Excerpt(ctx context.Context, objects []kernel.Identity, related bool) error {
	for len(objects) > 0 {
		wanted := map[uint64]bool{}
		for _, object := range objects {
			if err := p.listIndexes(ctx, object, wanted); err != nil {
				return err
			}
		}
		for _, in := range p.Inclusions {
			delete(wanted, uint64(in.Leaf.Index))
		}
		if err := p.Include(ctx, api.GetInclusionsRequest_DISCLOSURE_HASHES, slices.Sorted(maps.Keys(wanted))...); err != nil {
			return err
		}
		slices.SortFunc(p.Inclusions, func(a, b proof.Inclusion) int { return cmp.Compare(a.Leaf.Index, b.Leaf.Index) })
		if p.Objects, objects = append(p.Objects, objects...), nil; related {
			objects = p.lacking(ctx)
		}
	}
	return context.Cause(ctx)
}

// lacking has to replay, since no receipt shows that a transaction read its submitter's inbox.
// Any other fault is left for the replay of the file to report.
func (p *Prover) lacking(ctx context.Context) []kernel.Identity {
	_, err := excerpt.Replay(ctx, &p.Proof, func(int) { p.Progress() })
	if missing, ok := errors.AsType[*excerpt.MissingError](err); ok {
		return slices.DeleteFunc(missing.Objects, func(id kernel.Identity) bool { return slices.Contains(p.Objects, id) })
	}
	return nil
}

func (p *Prover) listIndexes(ctx context.Context, object kernel.Identity, into map[uint64]bool) error {
	request := &api.ListIndexesRequest{Size: uint64(p.Checkpoint.Size), Object: object.String()}
	for {
		reply, err := p.notary.ListIndexes(ctx, request)
		if err != nil {
			return err
		}
		for _, index := range reply.GetIndexes() {
			into[index] = true
		}
		switch request.Start += uint64(len(reply.GetIndexes())); {
		case len(into) > maxExcerptIndexes:
			return ErrTooLarge
		case request.Start >= reply.GetLength():
			return nil
		case len(reply.GetIndexes()) == 0:
			return fmt.Errorf("the log of %s has %d entries, but the node listed only %d", object, reply.GetLength(), request.Start)
		}
		p.Progress()
	}
}

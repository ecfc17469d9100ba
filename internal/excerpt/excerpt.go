// Package excerpt is the local audit of section 6.1 of the paper. It replays the transactions that
// bear on some objects, on a kernel that knows those objects and no others.
//
// The paper's local kernel aborts a send to an object that it does not know. This one stops and names
// the object instead, because on the cluster that send succeeded.
package excerpt

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// A MissingError says which objects an excerpt lacks.
type MissingError struct {
	// Index is the first transaction that needs one of them, or 0 if none does.
	Index kernel.Index
	// Objects were not chosen, or were chosen and have no birth in the excerpt.
	Objects []kernel.Identity
}

func (e *MissingError) Error() string {
	if e.Index == 0 {
		return fmt.Sprintf("the excerpt lacks the logs of %v", e.Objects)
	}
	return fmt.Sprintf("the excerpt lacks the logs of %v, and cannot be replayed from index %d on", e.Objects, e.Index)
}

// ErrDiffers means that a transaction does not come to the receipt that the cluster signed.
var ErrDiffers = errors.New("the replay differs from the signed receipt")

// Replay executes a verified excerpt from nothing, holds each transaction to its leaf, and returns
// the logs of the chosen objects. It calls progress after each transaction.
func Replay(ctx context.Context, p *proof.Proof, progress func(done int)) (map[kernel.Identity][]kernel.Entry, error) {
	if slices.ContainsFunc(p.Inclusions, func(in proof.Inclusion) bool { return in.Effects == nil }) {
		return nil, fmt.Errorf("%w: an excerpt must disclose the effects of its transactions", proof.ErrInvalid)
	}
	if missing := Missing(p); missing != nil {
		return nil, missing
	}
	k := newPart(p.Objects)
	for i := range p.Inclusions {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err := replay(k, &p.Inclusions[i]); err != nil {
			return nil, err
		}
		progress(i + 1)
	}
	return k.logs()
}

func replay(k *part, in *proof.Inclusion) error {
	body, err := bodyOf(in)
	if err != nil {
		return err
	}
	signed := in.Leaf
	k.expect(&signed, born(in.Effects))
	tx := signed.Transaction(body, in.Effects.Salt)
	receipt, delta, err := kernel.Execute(k, tx)
	if err == nil && len(k.strangers) > 0 {
		err = checkQuestions(k, tx)
	}
	if missing, ok := errors.AsType[*MissingError](err); ok {
		return missing
	}
	if err != nil {
		return fmt.Errorf("%w of index %d: %w", ErrDiffers, signed.Index, err)
	}
	replayed := signed
	if replayed.Conclude(&receipt, in.Effects.Salt); replayed != signed {
		return fmt.Errorf("%w of index %d, in its %s: either an earlier transaction was left out, or the cluster did not run this one by the rules",
			ErrDiffers, signed.Index, difference(&replayed, &signed))
	}
	k.commit(receipt.Entries, delta)
	return nil
}

func bodyOf(in *proof.Inclusion) (kernel.Body, error) {
	if in.Leaf.Kind != proof.KindTransaction {
		return kernel.CreateProxyBody(), nil
	}
	return kernel.DecodeBody(in.Body)
}

func difference(a, b *proof.Leaf) string {
	switch {
	case a.Reason != b.Reason || a.Message != b.Message:
		return "outcome"
	case a.Result != b.Result:
		return "result"
	case a.Effects != b.Effects || a.Births != b.Births:
		return "entries or externals"
	}
	return "gas"
}

// Missing returns every object whose log an excerpt needs and lacks, or nil. A transaction needs the
// log of each object that it sends to, unless it has just created it. Effects must be disclosed.
// That a transaction reads the log of the proxy that it runs as, or asks CREATED in that proxy's
// name, shows only in [Replay].
func Missing(p *proof.Proof) *MissingError {
	chosen, known := map[kernel.Identity]bool{}, map[kernel.Identity]bool{registry: true}
	for _, object := range p.Objects {
		chosen[object] = true
	}
	var missing MissingError
	need := func(object kernel.Identity, at kernel.Index) {
		if known[object] {
			return
		}
		if missing.Objects == nil {
			missing.Index = at
		}
		missing.Objects, known[object] = append(missing.Objects, object), true
	}
	for _, in := range p.Inclusions {
		created := map[kernel.Identity]bool{}
		for _, object := range born(in.Effects) {
			created[object], known[object] = true, chosen[object]
		}
		for _, entry := range in.Effects.Entries {
			if !created[entry.Object] {
				need(entry.Object, in.Leaf.Index)
			}
		}
	}
	for _, object := range p.Objects {
		need(object, 0)
	}
	if missing.Objects == nil {
		return nil
	}
	return &missing
}

// born returns the objects that a transaction created.
func born(effects *proof.Effects) (objects []kernel.Identity) {
	for _, place := range effects.Born() {
		objects = append(objects, effects.Entries[place].Object)
	}
	return objects
}

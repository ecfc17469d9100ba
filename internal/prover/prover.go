// Package prover gets proofs from a cluster. It checks each part against the cluster's own keys as it
// comes, so that no proof is handed on that could not be verified.
package prover

import (
	"context"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// inclusionsAsked is how many indexes go in one request.
const inclusionsAsked = 256

// ErrTooLarge means that a proof would exceed [proof.MaxBytes].
var ErrTooLarge = fmt.Errorf("the file would exceed %d MiB; to check that much, take a backup and verify it", proof.MaxBytes>>20)

// Checkpoint fetches the latest checkpoint and, unless since is 0, the proof that it extends that size.
func Checkpoint(ctx context.Context, notary api.NotaryClient, since kernel.Index) (proof.Signed, tlog.TreeProof, error) {
	reply, err := notary.GetCheckpoint(ctx, &api.GetCheckpointRequest{Since: uint64(since)})
	consistency := make(tlog.TreeProof, len(reply.GetConsistency()))
	for i, hash := range reply.GetConsistency() {
		copy(consistency[i][:], hash)
	}
	return proof.Signed{Chain: reply.GetHandovers(), Note: reply.GetNote()}, consistency, err
}

// A Prover builds a proof under one checkpoint.
type Prover struct {
	proof.Proof
	Checkpoint proof.Verified
	// Progress, which may be replaced, is called after each page of a long job.
	Progress func()

	notary api.NotaryClient
	bytes  int
}

// New returns a prover with the latest checkpoint and an empty proof.
func New(ctx context.Context, notary api.NotaryClient) (p *Prover, err error) {
	p = &Prover{notary: notary, Progress: func() {}}
	if p.Signed, _, err = Checkpoint(ctx, notary, 0); err != nil {
		return nil, err
	}
	p.Checkpoint, err = p.VerifyAlone()
	return p, err
}

// Include adds the transactions at some indexes.
func (p *Prover) Include(ctx context.Context, disclosure api.GetInclusionsRequest_Disclosure, indexes ...uint64) error {
	for len(indexes) > 0 {
		asked := indexes[:min(len(indexes), inclusionsAsked)]
		reply, err := p.notary.GetInclusions(ctx, &api.GetInclusionsRequest{Size: uint64(p.Checkpoint.Size), Indexes: asked, Disclosure: disclosure})
		if err != nil {
			return err
		}
		given := reply.GetInclusions()
		if len(given) == 0 || len(given) > len(asked) {
			return fmt.Errorf("the node was asked for %d proofs, and gave %d", len(asked), len(given))
		}
		for i, encoded := range given {
			if err := p.add(kernel.Index(asked[i]), disclosure != api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED, encoded); err != nil {
				return err
			}
		}
		indexes = indexes[len(given):]
		p.Progress()
	}
	return nil
}

func (p *Prover) add(index kernel.Index, disclosed bool, encoded []byte) error {
	in, err := proof.DecodeInclusion(encoded)
	switch p.bytes += len(encoded); {
	case err != nil:
		return err
	case p.bytes > proof.MaxBytes:
		return ErrTooLarge
	case in.Leaf.Index != index || (in.Effects != nil) != disclosed:
		return fmt.Errorf("the node's proof of index %d is not the one asked for", index)
	}
	p.Inclusions = append(p.Inclusions, in)
	return in.Verify(p.Checkpoint.Checkpoint)
}

// ProveBirth makes the proof that of an object's birth.
func (p *Prover) ProveBirth(ctx context.Context, object kernel.Identity) error {
	reply, err := p.notary.GetBirth(ctx, &api.GetBirthRequest{Size: uint64(p.Checkpoint.Size), Object: object.String()})
	if err != nil {
		return err
	}
	if p.Birth, err = proof.DecodeBirth(reply.GetBirth()); err != nil {
		return err
	}
	if p.Birth.Object != object {
		return fmt.Errorf("the node's proof of the birth of %v is not the one asked for", object)
	}
	return p.Birth.Verify(p.Checkpoint.Checkpoint)
}

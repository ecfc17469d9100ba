package notary

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

type signerService struct {
	peerpb.UnimplementedSignerServer
	notary *Notary
}

func (s signerService) GetKey(context.Context, *peerpb.GetKeyRequest) (*peerpb.GetKeyResponse, error) {
	return &peerpb.GetKeyResponse{Key: s.notary.key}, nil
}

func (s signerService) Sign(ctx context.Context, r *peerpb.SignRequest) (*peerpb.SignResponse, error) {
	return s.notary.sign(ctx, r)
}

// sign is the only use of the private key.
func (n *Notary) sign(ctx context.Context, r *peerpb.SignRequest) (*peerpb.SignResponse, error) {
	machine, err := n.node.ReadStale()
	if err != nil {
		return nil, err
	}
	if err := machine.Wait(ctx, r.GetRaftIndex()); err != nil {
		return nil, err
	}
	current, err := n.ring(machine)
	if err != nil {
		return nil, err
	}
	text := r.GetKeys()
	if text == "" {
		text, err = n.checkpoint(machine, current, kernel.Index(r.GetSize()))
	} else {
		err = n.approve(ctx, current, text)
	}
	if err != nil {
		return nil, err
	}
	signed, err := note.Sign(&note.Note{Text: text}, n.signer)
	return &peerpb.SignResponse{Note: signed}, err
}

func (n *Notary) checkpoint(machine *fsm.FSM, current ring, size kernel.Index) (string, error) {
	root, err := machine.Root(size)
	return proof.Checkpoint{Origin: n.origin(), Size: size, Root: root, Chain: current.chain.Hash()}.String(), err
}

// approve checks the text of a hand-over against what this node knows of the members. They may be
// about to lose a voter, so the threshold may be that of one fewer.
func (n *Notary) approve(ctx context.Context, current ring, text string) error {
	next, err := proof.ParseKeys(text)
	if err != nil {
		return err
	}
	if current.chain.Next(n.origin(), next.Threshold, next.Verifiers).String() != text {
		return errors.New("the keys do not follow the last hand-over")
	}
	members := n.replica.Members()
	if next.Threshold < majority(max(len(next.Verifiers), len(votersOf(members))-1)) {
		return fmt.Errorf("a threshold of %d is no majority", next.Threshold)
	}
	if !slices.Equal(n.keysOf(ctx, current, holders(next, members)), next.Verifiers) {
		return errors.New("not every key is confirmed by a member")
	}
	return nil
}

func majority(of int) int { return of/2 + 1 }

func votersOf(members []consensus.Member) []consensus.Member {
	return slices.DeleteFunc(slices.Clone(members), func(m consensus.Member) bool { return m.Role != consensus.Voter })
}

// holders returns those of the members who hold one of the keys.
func holders(keys proof.Keys, members []consensus.Member) []consensus.Member {
	return slices.DeleteFunc(slices.Clone(members), func(m consensus.Member) bool {
		_, holds := ring{keys: keys}.keyOf(m.ID)
		return !holds
	})
}

package server

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/notary"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// inclusionPage is the most inclusions in one response. Each reads an entry of T.
const inclusionPage = 256

var (
	errEffectsWithheld = status.Error(codes.PermissionDenied,
		"entries and externals hold other objects' state, so only an admin or an auditor gets proofs that disclose them")
	errNotYourObject = status.Error(codes.NotFound,
		"no transaction of yours created that object; ask whoever did, or an auditor, for the proof of its birth")
)

type notaryService struct {
	*Server
	api.UnimplementedNotaryServer
}

// GetCheckpoint mostly waits for peers, so it takes no share of the node's work.
func (s notaryService) GetCheckpoint(ctx context.Context, r *api.GetCheckpointRequest) (*api.GetCheckpointResponse, error) {
	machine, err := s.node.Read(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	signed, err := s.node.Notary().Checkpoint(ctx, machine)
	if err != nil {
		return nil, status.Errorf(codes.Unavailable, "%s could not have a checkpoint signed: %v", s.node.Name(), err)
	}
	reply := &api.GetCheckpointResponse{Header: s.header(), Handovers: signed.Chain, Note: signed.Note}
	checkpoint, err := signed.Claim()
	if err != nil || r.GetSince() == 0 || r.GetSince() >= uint64(checkpoint.Size) {
		return reply, statusOf(err)
	}
	consistency, err := tlog.ProveTree(int64(checkpoint.Size), int64(r.GetSince()), machine.Tree())
	for _, hash := range consistency {
		reply.Consistency = append(reply.Consistency, hash[:])
	}
	return reply, statusOf(err)
}

func (s notaryService) GetInclusions(ctx context.Context, r *api.GetInclusionsRequest) (*api.GetInclusionsResponse, error) {
	reply := &api.GetInclusionsResponse{Header: s.header()}
	v := sightOf(ctx)
	if !v.all() && r.GetDisclosure() != api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED {
		return nil, errEffectsWithheld
	}
	indexes := r.GetIndexes()[:min(len(r.GetIndexes()), inclusionPage)]
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		for room := responseRoom; room > 0 && len(indexes) > 0 && ctx.Err() == nil; indexes = indexes[1:] {
			if err := v.mayProve(machine, kernel.Index(indexes[0]), errNotYourIndex); err != nil {
				return err
			}
			in, err := notary.Include(machine, kernel.Index(indexes[0]), kernel.Index(r.GetSize()), r.GetDisclosure())
			if err != nil {
				return err
			}
			encoded := in.Encode()
			reply.Inclusions, room = append(reply.Inclusions, encoded), room-len(encoded)
		}
		return ctx.Err()
	})
}

// mayProve returns refusal unless the caller sees the command at an index, whether or not there is one.
func (v sight) mayProve(machine *fsm.FSM, index kernel.Index, refusal error) error {
	if v.all() {
		return nil
	}
	submitter, err := machine.Submitter(index)
	if errors.Is(err, fsm.ErrNoSuchIndex) || err == nil && !v.owns(submitter) {
		return refusal
	}
	return err
}

func (s notaryService) GetBirth(ctx context.Context, r *api.GetBirthRequest) (*api.GetBirthResponse, error) {
	object, err := kernel.ParseIdentity(r.GetObject())
	if err != nil {
		return nil, statusOf(fmt.Errorf("%w: %w", fsm.ErrMalformed, err))
	}
	reply := &api.GetBirthResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		birth, err := sightOf(ctx).birth(machine, object, kernel.Index(r.GetSize()))
		if err == nil {
			reply.Birth = birth.Encode()
		}
		return err
	})
}

// birth returns what the caller may see of an object's birth.
func (v sight) birth(machine *fsm.FSM, object kernel.Identity, size kernel.Index) (*proof.Birth, error) {
	index, err := machine.Born(size, object)
	if err == nil {
		err = v.mayProve(machine, index, errNotYourObject)
	}
	if err != nil {
		return nil, err
	}
	if index == 0 {
		return nil, errNoObject(object)
	}
	birth, err := notary.Birth(machine, object, index, size)
	if err == nil && !v.all() && birth.Greeting.Creator != v.Proxy {
		birth.Withhold() // Another object chose the arguments, perhaps from its state.
	}
	return birth, err
}

func errNoObject(object kernel.Identity) error {
	return status.Errorf(codes.NotFound, "there is no object %s; the log of object 0 lists those there are", object)
}

func (s notaryService) ListIndexes(ctx context.Context, r *api.ListIndexesRequest) (*api.ListIndexesResponse, error) {
	object, err := kernel.ParseIdentity(r.GetObject())
	if err != nil {
		return nil, statusOf(fmt.Errorf("%w: %w", fsm.ErrMalformed, err))
	}
	if !sightOf(ctx).seesLog(object) {
		return nil, errNotYourLog
	}
	reply := &api.ListIndexesResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		entries, length, err := machine.Entries(kernel.Index(r.GetSize()), object, kernel.Position(r.GetStart()), logPage)
		if err == nil && length == 0 {
			return errNoObject(object)
		}
		reply.Length = uint64(length)
		for _, entry := range entries {
			reply.Indexes = append(reply.Indexes, uint64(entry.Address.Index()))
		}
		return err
	})
}

package server

import (
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// maxValueCells is more than one transaction can write, and takes about the memory of one at the
	// maximum gas. Only a value grown over many transactions can be larger.
	maxValueCells = 1 << 20
	valueChunk    = 1 << 20
)

func (s ledgerService) GetValue(r *api.GetValueRequest, stream api.Ledger_GetValueServer) error {
	var binary []byte
	err := s.read(stream.Context(), maxWork, func(machine *fsm.FSM) error {
		v, err := sightOf(stream.Context()).value(machine, r)
		binary = sexpr.Encode(v)
		return err
	})
	if err != nil {
		return err
	}
	for chunk := range slices.Chunk(binary, valueChunk) {
		if err := stream.Send(&api.GetValueResponse{Chunk: chunk}); err != nil {
			return err
		}
	}
	return nil
}

// value returns what a request names, if the caller may see it.
func (v sight) value(machine *fsm.FSM, r *api.GetValueRequest) (sexpr.Value, error) {
	switch place := r.GetPlace().(type) {
	case *api.GetValueRequest_Result:
		return v.result(machine, kernel.Index(place.Result))
	case *api.GetValueRequest_EntryMessage:
		return v.message(machine, place.EntryMessage)
	case *api.GetValueRequest_ExternalTarget:
		x, err := v.external(machine, place.ExternalTarget)
		return x.Target, err
	case *api.GetValueRequest_ExternalMessage:
		x, err := v.external(machine, place.ExternalMessage)
		return x.Message, err
	}
	return sexpr.Value{}, status.Error(codes.InvalidArgument, "the request names no value; set its place")
}

func (v sight) result(machine *fsm.FSM, index kernel.Index) (sexpr.Value, error) {
	record, err := v.record(machine, index)
	if err == nil && (record.Kind != fsm.KindTransaction || record.Receipt.Reason != kernel.Committed) {
		err = status.Errorf(codes.NotFound, "index %d has no result: only a committed transaction has one", index)
	}
	return record.Receipt.Result, err
}

func (v sight) message(machine *fsm.FSM, at *api.GetValueRequest_EntryAt) (sexpr.Value, error) {
	entries, length, err := v.log(machine, at.GetObject(), at.GetPosition(), 1)
	if err != nil {
		return sexpr.Value{}, err
	}
	if len(entries) == 0 {
		return sexpr.Value{}, status.Errorf(codes.NotFound, "there is no entry %d: the log has %d, counted from 0", at.GetPosition(), length)
	}
	message, err := entries[0].Message.Load(maxValueCells)
	if errors.Is(err, kernel.ErrTooLarge) {
		err = status.Error(codes.OutOfRange, err.Error()+"; read it in parts, with queries")
	}
	return message, err
}

func (v sight) external(machine *fsm.FSM, at *api.GetValueRequest_ExternalAt) (kernel.External, error) {
	if !v.all() {
		return kernel.External{}, status.Error(codes.NotFound, "a participant sees no externals")
	}
	record, err := v.record(machine, kernel.Index(at.GetIndex()))
	if err != nil {
		return kernel.External{}, err
	}
	externals := record.Receipt.Externals
	if uint64(at.GetNumber()) >= uint64(len(externals)) {
		return kernel.External{}, status.Errorf(codes.NotFound,
			"there is no external %d: index %d has %d, counted from 0", at.GetNumber(), record.Index, len(externals))
	}
	return externals[at.GetNumber()], nil
}

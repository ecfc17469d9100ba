package server

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/trace"
	"github.com/sendkernel/sendkernel/kernel"
)

type debugService struct {
	*Server
	api.UnimplementedDebugServer
}

func (s debugService) Trace(ctx context.Context, r *api.TraceRequest) (reply *api.TraceResponse, err error) {
	if _, known := api.TraceRequest_Detail_name[int32(r.GetDetail())]; !known {
		return nil, status.Errorf(codes.InvalidArgument, "this node does not know the detail %d", r.GetDetail())
	}
	// The gas is not known until the record is read, so a trace counts as the most there can be.
	err = s.read(ctx, maxWork, func(machine *fsm.FSM) (err error) {
		reply, err = traceOf(ctx, machine, r)
		return err
	})
	if err != nil {
		return nil, err
	}
	reply.Header = s.header()
	return reply, nil
}

func traceOf(ctx context.Context, machine *fsm.FSM, r *api.TraceRequest) (*api.TraceResponse, error) {
	record, err := machine.Record(kernel.Index(r.GetIndex()))
	if err != nil {
		return nil, err
	}
	if record.Kind != fsm.KindTransaction {
		return nil, status.Errorf(codes.NotFound, "index %d is not a transaction, so nothing ran; tx %[1]d shows what it is", record.Index)
	}
	recorder := trace.New(r)
	if err := machine.Trace(record, recorder); err != nil {
		return nil, err
	}
	reply, err := recorder.Response(record.Receipt.Gas)
	if err != nil {
		return nil, err
	}
	reply.Receipt, err = newResponse(ctx).receipt(record, false)
	return reply, err
}

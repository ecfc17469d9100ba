package consensus

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/transport"
)

// replicaServer answers the other members.
type replicaServer struct {
	peerpb.UnimplementedReplicaServer
	replica *Replica
}

// serve answers a call with the current run.
func serve[Response any](ctx context.Context, r *Replica, answer func(context.Context, *run) (*Response, error)) (*Response, error) {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	defer cancel()
	response, err := answer(ctx, n)
	if err != nil {
		return nil, statusOf(err)
	}
	return response, nil
}

func (s replicaServer) Probe(ctx context.Context, request *peerpb.ProbeRequest) (*peerpb.ProbeResponse, error) {
	return serve(ctx, s.replica, func(_ context.Context, n *run) (*peerpb.ProbeResponse, error) {
		reply := &peerpb.ProbeResponse{Term: n.raft.CurrentTerm(), CaughtUp: n.caughtUp.Load()}
		if caller := request.GetCallBack(); caller != "" {
			reply.CallBackError = n.callBack(ID(caller))
		}
		return reply, nil
	})
}

func (s replicaServer) ReadIndex(ctx context.Context, _ *peerpb.ReadIndexRequest) (*peerpb.ReadIndexResponse, error) {
	return serve(ctx, s.replica, func(ctx context.Context, n *run) (*peerpb.ReadIndexResponse, error) {
		read, err := n.proofs.join(ctx)
		return &peerpb.ReadIndexResponse{Term: read.term, Commit: read.commit, Visible: read.visible}, err
	})
}

func (s replicaServer) ListMembers(ctx context.Context, request *peerpb.ListMembersRequest) (*peerpb.ListMembersResponse, error) {
	return serve(ctx, s.replica, func(ctx context.Context, n *run) (*peerpb.ListMembersResponse, error) {
		if request.GetProven() {
			if err := n.takeCharge(ctx); err != nil {
				return nil, err
			}
			defer n.changing.release()
		}
		statuses := n.Followers()
		if statuses == nil {
			return nil, ErrNotLeader
		}
		return encodeMembers(statuses), nil
	})
}

func (s replicaServer) ChangeMembers(ctx context.Context, request *peerpb.ChangeMembersRequest) (*peerpb.ChangeMembersResponse, error) {
	return serve(ctx, s.replica, func(ctx context.Context, n *run) (*peerpb.ChangeMembersResponse, error) {
		return &peerpb.ChangeMembersResponse{}, n.change(ctx, request)
	})
}

// statusOf gives an error the code that says how much is known of its effect.
func statusOf(err error) error {
	code := codes.Unknown
	switch {
	case errors.Is(err, ErrRefused):
		code = codes.FailedPrecondition
	case errors.Is(err, ErrNotLeader), errors.Is(err, ErrNoLeader), errors.Is(err, ErrStopped):
		code = codes.Aborted
	}
	return status.Error(code, err.Error())
}

// errorOf is the inverse of statusOf, for the error of a call to the leader.
func errorOf(err error) error {
	s := status.Convert(err)
	switch {
	case err == nil:
		return nil
	case s.Code() == codes.FailedPrecondition:
		return refusalError(s.Message())
	case s.Code() == codes.Aborted, transport.Undelivered(err):
		return ErrNotLeader
	}
	return unknown(errors.New(s.Message()))
}

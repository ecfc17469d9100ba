package server

import (
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/audit"
)

// rootTimeout lets a replica wait out its lag and answer, and still names a frozen one before a
// client with the default timeout gives up. Longer inquiries get as long as the client allows.
const rootTimeout = 5 * time.Second

type auditService struct {
	*Server
	api.UnimplementedAuditServer
}

func (s auditService) Survey(ctx context.Context, r *api.SurveyRequest) (*api.SurveyResponse, error) {
	machine := s.node.Local()
	if !r.GetStale() {
		var err error
		if machine, err = s.node.Read(ctx); err != nil {
			return nil, statusOf(err)
		}
	}
	replicas := s.node.Replicas()
	if machine == nil || len(replicas) == 0 {
		return nil, status.Errorf(codes.Unavailable, "%s does not know its cluster's members yet", s.node.Name())
	}
	reply := &api.SurveyResponse{Header: s.header(), Entry: machine.Status().RaftIndex}
	for _, replica := range replicas {
		reply.Replicas = append(reply.Replicas, &api.SurveyResponse_Replica{Name: replica.Name, Voter: replica.Voter})
	}
	return reply, nil
}

func (s auditService) Inquire(ctx context.Context, r *api.InquireRequest) (*api.InquireResponse, error) {
	replicas := s.node.Replicas()
	i := slices.IndexFunc(replicas, func(replica audit.Replica) bool { return replica.Name == r.GetReplica() })
	switch unready := s.node.Ready(); {
	case r.GetInquiry() == nil:
		return nil, status.Error(codes.InvalidArgument, "the request has no inquiry")
	case i < 0 && unready != nil:
		return nil, statusOf(unready)
	case i < 0:
		return nil, status.Errorf(codes.NotFound, "there is no member %.80q", r.GetReplica())
	}
	if r.GetInquiry().GetMore() == nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, rootTimeout)
		defer cancel()
	}
	testimony, err := replicas[i].Ask(ctx, r.GetInquiry())
	reply := &api.InquireResponse{Header: s.header(), Testimony: testimony}
	switch {
	case err != nil && ctx.Err() != nil:
		reply.Error = "it did not answer in time"
	case err != nil:
		reply.Error = strings.ToValidUTF8(err.Error(), "\uFFFD")
	}
	return reply, nil
}

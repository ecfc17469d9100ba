package server

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/consensus"
)

type membershipService struct {
	*Server
	api.UnimplementedMembershipServer
}

var memberKinds = map[consensus.Role]api.Member_Kind{
	consensus.Voter:    api.Member_KIND_VOTER,
	consensus.Learner:  api.Member_KIND_LEARNER,
	consensus.ReadOnly: api.Member_KIND_READ_ONLY,
}

func (s membershipService) ListMembers(ctx context.Context, _ *api.ListMembersRequest) (*api.ListMembersResponse, error) {
	members, err := s.node.Replica().ListMembers(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	reply, leader := &api.ListMembersResponse{Header: s.header()}, leaderAmong(members)
	for _, m := range members {
		reply.Members = append(reply.Members, memberMessage(m, leader))
	}
	return reply, nil
}

// leaderAmong returns the zero status if no member leads.
func leaderAmong(members []consensus.MemberStatus) consensus.MemberStatus {
	for _, m := range members {
		if m.Leader {
			return m
		}
	}
	return consensus.MemberStatus{}
}

func memberMessage(m, leader consensus.MemberStatus) *api.Member {
	message := &api.Member{
		Name: m.Name(), Id: string(m.ID), PeerAddress: m.Address, Kind: memberKinds[m.Role],
		Lag: leader.Match - min(m.Match, leader.Match), ClockSkewMs: m.Skew.Milliseconds(),
	}
	switch {
	case !m.Joined():
		message.State, message.Id = api.Member_STATE_NOT_JOINED, ""
	case !leader.Leader:
		message.State = api.Member_STATE_UNKNOWN
	case m.Leader:
		message.State = api.Member_STATE_LEADER
	case m.Reachable:
		message.State = api.Member_STATE_FOLLOWER
	default:
		message.State = api.Member_STATE_UNREACHABLE
	}
	return message
}

// change makes a change of members, and gives its error the code that says what is known of its
// effect. With no leader it fails at once: a client that gave up waiting could not know that
// nothing was done.
func (s membershipService) change(do func(*consensus.Replica) error) error {
	replica := s.node.Replica()
	if replica.Stats().Leader == "" {
		return status.Errorf(codes.Aborted, "%s knows no leader, and changing the members takes a majority of the voters", s.node.Name())
	}
	switch err := do(replica); {
	case err == nil:
		return nil
	case errors.Is(err, consensus.ErrRefused):
		return status.Error(codes.FailedPrecondition, err.Error())
	case errors.Is(err, consensus.ErrUnknown):
		return status.Error(codes.Unavailable, err.Error())
	default:
		return status.Error(codes.Aborted, err.Error())
	}
}

func (s membershipService) AddMember(ctx context.Context, r *api.AddMemberRequest) (*api.AddMemberResponse, error) {
	err := s.change(func(replica *consensus.Replica) error {
		return replica.AddMember(ctx, r.GetName(), r.GetPeerAddress(), r.GetReadOnly())
	})
	reply := &api.AddMemberResponse{Header: s.header()}
	for _, m := range s.node.Replica().Members() {
		if m.Role == consensus.Voter && m.Name() != r.GetName() {
			reply.Join = append(reply.Join, m.Address)
		}
	}
	return reply, err
}

func (s membershipService) RemoveMember(ctx context.Context, r *api.RemoveMemberRequest) (*api.RemoveMemberResponse, error) {
	err := s.change(func(replica *consensus.Replica) error {
		if r.GetAllowMissing() {
			return replica.EnsureRemoved(ctx, r.GetName())
		}
		return replica.RemoveMember(ctx, r.GetName())
	})
	return &api.RemoveMemberResponse{Header: s.header()}, err
}

func (s membershipService) PromoteMember(ctx context.Context, r *api.PromoteMemberRequest) (*api.PromoteMemberResponse, error) {
	err := s.change(func(replica *consensus.Replica) error { return replica.PromoteMember(ctx, r.GetName()) })
	return &api.PromoteMemberResponse{Header: s.header()}, err
}

func (s membershipService) DemoteMember(ctx context.Context, r *api.DemoteMemberRequest) (*api.DemoteMemberResponse, error) {
	err := s.change(func(replica *consensus.Replica) error { return replica.DemoteMember(ctx, r.GetName()) })
	return &api.DemoteMemberResponse{Header: s.header()}, err
}

func (s membershipService) MoveMember(ctx context.Context, r *api.MoveMemberRequest) (*api.MoveMemberResponse, error) {
	err := s.change(func(replica *consensus.Replica) error {
		return replica.MoveMember(ctx, r.GetName(), r.GetPeerAddress())
	})
	return &api.MoveMemberResponse{Header: s.header()}, err
}

func (s membershipService) TransferLeadership(ctx context.Context, r *api.TransferLeadershipRequest) (*api.TransferLeadershipResponse, error) {
	if err := s.change(func(replica *consensus.Replica) error { return replica.TransferLeadership(ctx, r.GetName()) }); err != nil {
		return nil, err
	}
	// This node may be the last to hear of the new leader, and a read barrier makes it hear. If that
	// fails, the header names whoever the node knows.
	_, _ = s.node.Replica().ReadIndex(ctx)
	return &api.TransferLeadershipResponse{Header: s.header()}, nil
}

package client

import (
	"context"
	"errors"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// A Member is a line of the cluster's configuration, with what the leader knows
// of its node.
type Member struct {
	Name, PeerAddress string
	ID                string // empty until a node has joined under the name
	Kind              MemberKind
	State             MemberState
	Lag               uint64        // entries of the leader's Raft log that it is not known to hold
	ClockSkew         time.Duration // how far its clock is ahead of the leader's
}

// A MemberKind says whether a member votes.
type MemberKind string

// The kinds of member.
const (
	Voter    MemberKind = "voter"
	Learner  MemberKind = "learner" // becomes a voter once it has caught up
	ReadOnly MemberKind = "read-only"
)

// A MemberState says how a member stands with the leader.
type MemberState string

// The states of a member.
const (
	MemberLeader      MemberState = "leader"
	MemberFollower    MemberState = "follower"
	MemberUnreachable MemberState = "unreachable"
	MemberNotJoined   MemberState = "not-joined"
	MemberUnknown     MemberState = "unknown" // there is no leader to say
)

// Members lists the members by name. It needs no quorum.
func (a *Admin) Members(ctx context.Context) ([]Member, error) {
	reply, err := retry(ctx, a.c, func(ctx context.Context, conn *grpc.ClientConn) (*api.ListMembersResponse, error) {
		return api.NewMembershipClient(conn).ListMembers(ctx, &api.ListMembersRequest{})
	})
	return MembersOf(reply), err
}

// MembersOf is like [ReceiptOf].
func MembersOf(reply *api.ListMembersResponse) (members []Member) {
	for _, m := range reply.GetMembers() {
		members = append(members, Member{
			Name: m.GetName(), PeerAddress: m.GetPeerAddress(), ID: m.GetId(),
			Kind: MemberKind(enumWord(m.GetKind().String())), State: MemberState(enumWord(m.GetState().String())),
			Lag: m.GetLag(), ClockSkew: time.Duration(m.GetClockSkewMs()) * time.Millisecond,
		})
	}
	return members
}

// enumWord turns KIND_READ_ONLY into read-only.
func enumWord(name string) string {
	_, word, _ := strings.Cut(strings.ToLower(name), "_")
	return strings.ReplaceAll(word, "_", "-")
}

// AddMember keeps a place for a voter, and returns the peer addresses to give
// its node in --join. The node votes once it has joined and caught up.
//
// This and the other changes of membership fail with a [*RefusedError], or with
// an [*UnknownError] that has no request ID: all are safe to repeat as they are.
func (a *Admin) AddMember(ctx context.Context, name, peerAddress string) (join []string, err error) {
	return a.addMember(ctx, &api.AddMemberRequest{Name: name, PeerAddress: peerAddress})
}

// AddReadOnlyMember is AddMember for a node that is not to vote.
func (a *Admin) AddReadOnlyMember(ctx context.Context, name, peerAddress string) (join []string, err error) {
	return a.addMember(ctx, &api.AddMemberRequest{Name: name, PeerAddress: peerAddress, ReadOnly: true})
}

func (a *Admin) addMember(ctx context.Context, request *api.AddMemberRequest) ([]string, error) {
	reply, err := changeMembers(ctx, a.c, api.MembershipClient.AddMember, request, request)
	return reply.GetJoin(), err
}

// RemoveMember removes a member, whose node then stops. It is refused if the
// quorum would be lost.
func (a *Admin) RemoveMember(ctx context.Context, name string) error {
	_, err := changeMembers(ctx, a.c, api.MembershipClient.RemoveMember,
		&api.RemoveMemberRequest{Name: name}, &api.RemoveMemberRequest{Name: name, AllowMissing: true})
	return err
}

// PromoteMember makes a voter of a member that has caught up.
func (a *Admin) PromoteMember(ctx context.Context, name string) error {
	request := &api.PromoteMemberRequest{Name: name}
	_, err := changeMembers(ctx, a.c, api.MembershipClient.PromoteMember, request, request)
	return err
}

// DemoteMember makes a member read-only. It is refused if the quorum would be lost.
func (a *Admin) DemoteMember(ctx context.Context, name string) error {
	request := &api.DemoteMemberRequest{Name: name}
	_, err := changeMembers(ctx, a.c, api.MembershipClient.DemoteMember, request, request)
	return err
}

// MoveMember records a member's new peer address, at which it must already answer.
func (a *Admin) MoveMember(ctx context.Context, name, peerAddress string) error {
	request := &api.MoveMemberRequest{Name: name, PeerAddress: peerAddress}
	_, err := changeMembers(ctx, a.c, api.MembershipClient.MoveMember, request, request)
	return err
}

// TransferLeadership makes a voter the leader, any other one if name is empty,
// and returns the new leader's name.
func (a *Admin) TransferLeadership(ctx context.Context, name string) (leader string, err error) {
	request := &api.TransferLeadershipRequest{Name: name}
	reply, err := changeMembers(ctx, a.c, api.MembershipClient.TransferLeadership, request, request)
	return reply.GetHeader().GetLeader(), err
}

// changeMembers sends request, and sends repeat in its place once an attempt may
// have had an effect.
func changeMembers[Q any, R response](ctx context.Context, c *Client,
	method func(api.MembershipClient, context.Context, *Q, ...grpc.CallOption) (R, error), request, repeat *Q,
) (R, error) {
	uncertain := false
	reply, err := retry(ctx, c, func(ctx context.Context, conn *grpc.ClientConn) (R, error) {
		var reached peer.Peer
		reply, err := method(api.NewMembershipClient(conn), ctx, request, grpc.Peer(&reached))
		if code := status.Code(err); reached.Addr != nil && code != codes.Aborted && code != codes.FailedPrecondition {
			uncertain, request = true, repeat
		}
		return reply, err
	})
	if refusal, ok := errors.AsType[*RefusedError](err); ok && uncertain && refusal.cause != nil {
		return reply, &UnknownError{Message: refusal.Message, Tried: refusal.Tried, cause: refusal.cause}
	}
	return reply, err
}

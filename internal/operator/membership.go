package operator

import (
	"context"
	"strings"
	"time"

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
	reply, err := api.NewMembershipClient(a.conn).ListMembers(ctx, &api.ListMembersRequest{})
	return MembersOf(reply), err
}

// MembersOf is like [client.ReceiptOf].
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
// This and the other changes of membership fail with a [*client.RefusedError], or with
// an [*client.UnknownError] that has no request ID: all are safe to repeat as they are.
func (a *Admin) AddMember(ctx context.Context, name, peerAddress string) (join []string, err error) {
	return a.addMember(ctx, &api.AddMemberRequest{Name: name, PeerAddress: peerAddress})
}

// AddReadOnlyMember is AddMember for a node that is not to vote.
func (a *Admin) AddReadOnlyMember(ctx context.Context, name, peerAddress string) (join []string, err error) {
	return a.addMember(ctx, &api.AddMemberRequest{Name: name, PeerAddress: peerAddress, ReadOnly: true})
}

func (a *Admin) addMember(ctx context.Context, request *api.AddMemberRequest) ([]string, error) {
	reply, err := api.NewMembershipClient(a.conn).AddMember(ctx, request)
	return reply.GetJoin(), err
}

// RemoveMember removes a member, whose node then stops. It is refused if the
// quorum would be lost.
func (a *Admin) RemoveMember(ctx context.Context, name string) error {
	_, err := api.NewMembershipClient(a.conn).RemoveMember(ctx, &api.RemoveMemberRequest{Name: name})
	return err
}

// PromoteMember makes a voter of a member that has caught up.
func (a *Admin) PromoteMember(ctx context.Context, name string) error {
	request := &api.PromoteMemberRequest{Name: name}
	_, err := api.NewMembershipClient(a.conn).PromoteMember(ctx, request)
	return err
}

// DemoteMember makes a member read-only. It is refused if the quorum would be lost.
func (a *Admin) DemoteMember(ctx context.Context, name string) error {
	request := &api.DemoteMemberRequest{Name: name}
	_, err := api.NewMembershipClient(a.conn).DemoteMember(ctx, request)
	return err
}

// MoveMember records a member's new peer address, at which it must already answer.
func (a *Admin) MoveMember(ctx context.Context, name, peerAddress string) error {
	request := &api.MoveMemberRequest{Name: name, PeerAddress: peerAddress}
	_, err := api.NewMembershipClient(a.conn).MoveMember(ctx, request)
	return err
}

// TransferLeadership makes a voter the leader, any other one if name is empty,
// and returns the new leader's name.
func (a *Admin) TransferLeadership(ctx context.Context, name string) (leader string, err error) {
	request := &api.TransferLeadershipRequest{Name: name}
	reply, err := api.NewMembershipClient(a.conn).TransferLeadership(ctx, request)
	return reply.GetHeader().GetLeader(), err
}

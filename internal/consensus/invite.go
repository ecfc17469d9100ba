package consensus

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

const (
	// invitationInterval separates a leader's invitations to an absent member.
	invitationInterval = 100 * time.Millisecond
	// foundingPause is how long founders listen for an invitation. It outlasts
	// the interval and the transport's wait to redial, together.
	foundingPause = 500 * time.Millisecond
)

// inviteAbsent tells the address of each member that does not answer where the
// cluster is. An empty node there knows only the peers on its command line,
// which may be gone, or as empty as itself and ready to found a second cluster.
func (n *run) inviteAbsent() {
	if n.raft.State() != raft.Leader {
		return
	}
	members := n.roster().current()
	own, _ := members.find(n.self)
	var addresses []string
	for _, m := range members {
		addresses = append(addresses, m.Address)
	}
	for _, m := range members.without(n.self) {
		if time.Since(n.transport.Progress(m.ID.raft()).Contact) < n.timeout/2 {
			continue
		}
		n.tasks.Go(func() {
			ctx, cancel := context.WithTimeout(n.alive, n.timeout)
			defer cancel()
			client := peerpb.NewFormationClient(n.network.OpenConn(n.config.locate(m.Name(), m.Address)))
			_, _ = client.Invite(ctx, &peerpb.InviteRequest{ // Usually nobody is there.
				Id: string(m.ID), Leader: own.Name(), LeaderAddress: own.Address, Addresses: addresses,
			})
		})
	}
}

func (s formationServer) Invite(_ context.Context, request *peerpb.InviteRequest) (*peerpb.InviteResponse, error) {
	leader := Peer{Name: request.GetLeader(), Address: request.GetLeaderAddress()}
	if s.replica.isInvitedBy(request) && checkPeers([]Peer{leader}) == nil {
		s.replica.inviter.Store(&leader)
	}
	return new(peerpb.InviteResponse), nil
}

// isInvitedBy tells an invitation from a mistyped address. A name is not enough,
// as every cluster has an n2: the inviter must have had a node of that name here
// before, or have a member where this node was told to look for one.
func (r *Replica) isInvitedBy(request *peerpb.InviteRequest) bool {
	place := Member{ID: ID(request.GetId())}
	return r.Identity().Cluster == "" && place.Name() == r.config.Name &&
		slices.ContainsFunc(r.config.contacts(), func(contact Peer) bool {
			return place.Joined() || slices.Contains(request.GetAddresses(), contact.Address)
		})
}

func (r *Replica) followInvitation(ctx context.Context, inviter Peer) error {
	g := r.config.greet(ctx, r.network, inviter)
	if g.err != nil {
		return fmt.Errorf("%s has invited this node to its cluster, but %w", inviter.Name, g.err)
	}
	return r.enterAny(ctx, []greeting{g})
}

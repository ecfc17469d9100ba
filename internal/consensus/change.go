package consensus

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// patience is how long a member gets to answer or catch up before a change is
// refused on its account. It may be busy, or have only just restarted.
func (n *run) patience() time.Duration { return 4 * n.timeout }

// takeCharge acquires n.changing as a proven leader. Its configuration is then
// committed and is the cluster's latest.
func (n *run) takeCharge(ctx context.Context) error {
	if n.raft.State() != raft.Leader || n.changing.acquire(ctx) != nil {
		return ErrNotLeader
	}
	if _, err := n.proofs.join(ctx); err != nil {
		n.changing.release()
		return ErrNotLeader
	}
	return nil
}

// inCharge runs work after takeCharge. Once begun, work goes on even if the
// caller leaves, so that n.changing is held until raft has answered.
func (n *run) inCharge(ctx context.Context, work func() error) error {
	if err := n.takeCharge(ctx); err != nil {
		return err
	}
	err := detach(ctx, func() error {
		defer n.changing.release()
		if err := n.dropReplaced(); err != nil {
			return err
		}
		return work()
	})
	if err == nil || errors.Is(err, ErrRefused) || errors.Is(err, ErrNotLeader) || errors.Is(err, ErrUnknown) {
		return err
	}
	return unknown(err)
}

// change decides on a request and carries it out, on the leader.
func (n *run) change(ctx context.Context, request *peerpb.ChangeMembersRequest) error {
	subject, address := request.GetSubject(), request.GetAddress()
	return n.inCharge(ctx, func() error {
		switch request.GetKind() {
		case peerpb.ChangeMembersRequest_KIND_ADD:
			return n.add(Member{ID: ID(subject), Address: address, Role: Learner})
		case peerpb.ChangeMembersRequest_KIND_ADD_READ_ONLY:
			return n.add(Member{ID: ID(subject), Address: address, Role: ReadOnly})
		case peerpb.ChangeMembersRequest_KIND_ADMIT:
			return n.admit(ID(subject))
		case peerpb.ChangeMembersRequest_KIND_REMOVE:
			return n.withMember(subject, n.remove)
		case peerpb.ChangeMembersRequest_KIND_ENSURE_REMOVED:
			if m, exists := n.roster().named(subject); exists {
				return n.remove(m)
			}
			return nil
		case peerpb.ChangeMembersRequest_KIND_PROMOTE:
			return n.withMember(subject, n.promote)
		case peerpb.ChangeMembersRequest_KIND_DEMOTE:
			return n.withMember(subject, n.demote)
		case peerpb.ChangeMembersRequest_KIND_MOVE:
			return n.withMember(subject, func(m Member) error { return n.move(m, address) })
		case peerpb.ChangeMembersRequest_KIND_TRANSFER:
			return n.crown(subject)
		default:
			return refused("the leader knows no change of kind %d", request.GetKind())
		}
	})
}

func (n *run) withMember(name string, change func(Member) error) error {
	members := n.roster()
	m, ok := members.named(name)
	if !ok {
		return refused("there is no member named %.80q; the members are %s", name, members.current().names())
	}
	return change(m)
}

func (n *run) add(m Member) error {
	if err := CheckName(string(m.ID)); err != nil {
		return refused("%v", err)
	}
	members := n.roster()
	if old, exists := members.named(m.Name()); exists {
		if old.Address == m.Address && (old.Role == ReadOnly) == (m.Role == ReadOnly) {
			return nil
		}
		return refused("%s is already a member, a %s at %s; move, promote, demote or remove it", old.Name(), old.Role, old.Address)
	}
	if len(members) >= MaxMembers {
		return refused("the cluster has %d members, which is the limit; remove one first", len(members))
	}
	if err := n.checkVacant(m.Address); err != nil {
		return err
	}
	if err := n.publishOwnAddress(); err != nil {
		return err
	}
	return n.put(m, "added a member")
}

func (n *run) checkVacant(address string) error {
	if err := CheckAddress(address); err != nil {
		return refused("%v", err)
	}
	if holder, taken := n.roster().last(func(m Member) bool { return m.Address == address }); taken {
		return refused("%s is the address of %s; remove that member first", address, holder.Name())
	}
	return nil
}

// publishOwnAddress sees that a second member will be able to call the first,
// whose address did not matter while it was alone and may have changed.
func (n *run) publishOwnAddress() error {
	members := n.roster().where(Member.Joined)
	own := members[0]
	if len(members) > 1 || !n.record.Load().Lone && CheckAddress(own.Address) == nil {
		return nil
	}
	if err := CheckAddress(n.config.Address); err != nil {
		return refused("other nodes could not reach %s: %v; restart it with --advertise-peer HOST:PORT", own.Name(), err)
	}
	if own.Address == n.config.Address {
		return nil
	}
	own.Address = n.config.Address
	return n.put(own, "moved a member")
}

// admit gives a name's place to a new incarnation, without a vote. That it
// answers at the name's address shows that the address is right, and that any
// earlier incarnation is gone from there.
func (n *run) admit(id ID) error {
	if !validID.MatchString(string(id)) {
		return refused("%.80q is not a node's ID", id)
	}
	m, exists := n.roster().named(id.Name())
	switch {
	case !exists:
		return refused("there is no member named %s; run `cluster-cli member add %[1]s PEER_ADDRESS`", id.Name())
	case m.ID == id:
		return nil
	}
	switch g := n.config.greet(n.alive, n.network, Peer{Name: m.Name(), Address: m.Address}); {
	case g.err != nil:
		return refused("the cluster expects %s at %s, but %v", m.Name(), m.Address, g.err)
	case g.ID != id || g.Cluster != "":
		return refused("the cluster expects %s at %s, but another node, %s, is there", m.Name(), m.Address, g.ID)
	}
	if err := n.publishOwnAddress(); err != nil {
		return err
	}
	if m.ID = id; m.Role == Voter {
		m.Role = Learner
	}
	if err := n.put(m, "admitted a node"); err != nil {
		return err
	}
	return n.dropReplaced()
}

// dropReplaced is the second half of admit, which a later leader may have to do.
func (n *run) dropReplaced() error {
	members := n.roster()
	for _, m := range members.where(members.replaced) {
		if err := n.configure(n.raft.RemoveServer(m.ID.raft(), 0, 0)); err != nil {
			return err
		}
	}
	return nil
}

func (n *run) remove(m Member) error {
	if err := n.spare(m, "remove"); err != nil {
		return err
	}
	return n.report(n.raft.RemoveServer(m.ID.raft(), 0, 0), "removed a member", m)
}

func (n *run) demote(m Member) error {
	if err := n.spare(m, "demote"); err != nil {
		return err
	}
	role := m.Role
	switch m.Role = ReadOnly; role {
	case Voter:
		return n.report(n.raft.DemoteVoter(m.ID.raft(), 0, 0), "demoted a member", m)
	case Learner:
		return n.put(m, "demoted a member")
	default:
		return nil
	}
}

// spare checks that the cluster can do without a member's vote. If the member
// is this leader it hands over, and leaves the change to its heir.
func (n *run) spare(m Member, verb string) error {
	if m.Role != Voter {
		return nil
	}
	rest := n.roster().voters().without(m.ID)
	if len(rest) == 0 {
		return refused("cannot %s %s: it is the only voter", verb, m.Name())
	}
	var alive roster
	if !soon(n.alive, n.patience(), func() bool { alive = n.answering(rest); return len(alive) >= rest.majority() }) {
		silent := rest.where(func(m Member) bool { _, ok := alive.find(m.ID); return !ok })
		return refused("cannot %s %s: the quorum would be lost, as it would take %d of %s, with no answer from %s; bring back or remove that first",
			verb, m.Name(), rest.majority(), rest.current().names(), silent.current().names())
	}
	if m.ID != n.self {
		return n.announce(rest)
	}
	if err := n.handOver(n.alive, alive, n.patience()); errors.Is(err, ErrRefused) {
		return err
	}
	return ErrNotLeader
}

// promote gives a vote only to a member that can use it at once. Raft counts a
// voter from the moment it is named, so an absent one could cost the quorum.
func (n *run) promote(m Member) error {
	if m.Role == Voter {
		return nil
	}
	if !m.Joined() {
		return refused("cannot promote %s: it has not joined yet", m.Name())
	}
	var p probe
	committed := n.raft.CommitIndex()
	switch {
	case soon(n.alive, n.patience(), func() bool { p = n.probe(m); return p.caughtUp && n.match(m.ID) >= committed }):
		m.Role = Voter
		if err := n.announce(append(n.roster().voters(), m)); err != nil {
			return err
		}
		return n.put(m, "promoted a member")
	case p.err != nil:
		return refused("cannot promote %s: it does not answer at %s", m.Name(), m.Address)
	}
	return refused("cannot promote %s: it is still catching up, and holds %d of %d entries", m.Name(), n.match(m.ID), committed)
}

func (n *run) move(m Member, address string) error {
	if m.Address == address {
		return nil
	}
	if err := n.checkVacant(address); err != nil {
		return err
	}
	if m.Joined() {
		switch g := n.config.greet(n.alive, n.network, Peer{Address: address}); {
		case g.err != nil:
			return refused("cannot move %s: %v; start it there first", m.Name(), g.err)
		case g.ID != m.ID:
			return refused("cannot move %s: the node at %s is %s, not %s", m.Name(), address, g.ID, m.ID)
		}
	}
	m.Address = address
	return n.put(m, "moved a member")
}

// crown hands leadership to the voter called name, or to any if name is empty.
func (n *run) crown(name string) error {
	if name == "" {
		heirs := n.roster().voters().without(n.self)
		if len(heirs) == 0 {
			return refused("%s is the only voter", n.self.Name())
		}
		return n.handOver(n.alive, heirs, n.patience())
	}
	return n.withMember(name, func(m Member) error {
		switch {
		case m.ID == n.self:
			return nil
		case m.Role != Voter:
			return refused("%s cannot lead: it is a %s member, not a voter", name, m.Role)
		}
		return n.handOver(n.alive, roster{m}, n.patience())
	})
}

// put adds or rewrites a member. It cannot take a vote away.
func (n *run) put(m Member, event string) error {
	server := m.server()
	if m.Role == Voter {
		return n.report(n.raft.AddVoter(server.ID, server.Address, 0, 0), event, m)
	}
	return n.report(n.raft.AddNonvoter(server.ID, server.Address, 0, 0), event, m)
}

func (n *run) report(change raft.Future, event string, m Member) error {
	err := n.configure(change)
	if err == nil {
		n.config.Logger.Info(event, "id", m.ID, "address", m.Address, "role", m.Role)
	}
	return err
}

// configure waits until a change of configuration is committed.
func (n *run) configure(change raft.Future) error {
	switch err := detach(n.alive, change.Error); {
	case err == nil:
		return nil
	case turnedAway(err):
		return ErrNotLeader
	default:
		return unknown(err)
	}
}

package consensus

import (
	"context"
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// ErrRefused matches the error of a change that the leader would not make. The
// error's text gives the reason.
var ErrRefused = errors.New("refused")

type refusalError string

func (e refusalError) Error() string { return string(e) }
func (e refusalError) Unwrap() error { return ErrRefused }

func refused(format string, args ...any) error { return refusalError(fmt.Sprintf(format, args...)) }

// The changes below may be asked of any member, and return once committed. An
// error that matches ErrUnknown may have had its effect, and the change is safe
// to repeat; any other error had none.

// AddMember keeps a place for the node called name at address, which may then
// join. It will vote once it has caught up, unless it is readOnly.
func (r *Replica) AddMember(ctx context.Context, name, address string, readOnly bool) error {
	if readOnly {
		return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_ADD_READ_ONLY, name, address)
	}
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_ADD, name, address)
}

// RemoveMember removes a member, which stops once it finds out. A leader first
// hands over. It is refused if the voters that answer would be no quorum after it.
func (r *Replica) RemoveMember(ctx context.Context, name string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_REMOVE, name, "")
}

// EnsureRemoved is RemoveMember, but succeeds if there is no such member.
func (r *Replica) EnsureRemoved(ctx context.Context, name string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_ENSURE_REMOVED, name, "")
}

// PromoteMember makes a voter of a member that has caught up.
func (r *Replica) PromoteMember(ctx context.Context, name string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_PROMOTE, name, "")
}

// DemoteMember makes a member read-only, on the terms of RemoveMember.
func (r *Replica) DemoteMember(ctx context.Context, name string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_DEMOTE, name, "")
}

// MoveMember records a new address for a member that already answers there.
func (r *Replica) MoveMember(ctx context.Context, name, address string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_MOVE, name, address)
}

// TransferLeadership makes the voter called name the leader, or any other voter
// if name is empty.
func (r *Replica) TransferLeadership(ctx context.Context, name string) error {
	return r.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_TRANSFER, name, "")
}

// requestChange takes a change to the leader, through any elections.
func (r *Replica) requestChange(ctx context.Context, kind peerpb.ChangeMembersRequest_Kind, subject, address string) error {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return err
	}
	defer cancel()
	uncertain := false
	for {
		err := n.tryChange(ctx, &peerpb.ChangeMembersRequest{Kind: kind, Subject: subject, Address: address})
		if err == nil || errors.Is(err, ErrRefused) {
			return err
		}
		uncertain = uncertain || errors.Is(err, ErrUnknown)
		if uncertain && kind == peerpb.ChangeMembersRequest_KIND_REMOVE {
			kind = peerpb.ChangeMembersRequest_KIND_ENSURE_REMOVED
		}
		if wait.Sleep(ctx, retryPause) {
			continue
		}
		if uncertain {
			return unknown(n.gaveUp(ctx))
		}
		return n.gaveUp(ctx)
	}
}

func (n *run) tryChange(ctx context.Context, request *peerpb.ChangeMembersRequest) error {
	leader, err := n.awaitLeader(ctx)
	switch {
	case err != nil:
		return err
	case leader.Conn == nil:
		return n.change(ctx, request)
	}
	_, err = peerpb.NewReplicaClient(leader.Conn).ChangeMembers(ctx, request)
	return errorOf(err)
}

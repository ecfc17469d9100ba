package server

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// principalPage and changePage are the most in one response. Each change reads an entry of T.
	principalPage = 1000
	changePage    = 256
)

type principalsService struct {
	*Server
	api.UnimplementedPrincipalsServer
}

func (s principalsService) WhoAmI(ctx context.Context, _ *api.WhoAmIRequest) (*api.WhoAmIResponse, error) {
	machine, err := s.node.Read(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	limits, err := machine.Limits()
	reply := &api.WhoAmIResponse{
		Header: s.header(), Limits: limitsMessage(limits),
		Principal: &api.Principal{Role: api.Principal_ROLE_ADMIN, Proxy: "1", Quota: quotaMessage(quota.None)},
	}
	if p, known := machine.Principal(auth.CallerOf(ctx).Name); known {
		reply.Principal = principalMessage(machine, p)
	}
	return reply, statusOf(err)
}

func (s principalsService) ListPrincipals(ctx context.Context, r *api.ListPrincipalsRequest) (*api.ListPrincipalsResponse, error) {
	reply := &api.ListPrincipalsResponse{Header: s.header()}
	return reply, s.read(ctx, kernel.DefaultGas, func(machine *fsm.FSM) error {
		reply.DefaultQuota = quotaMessage(machine.DefaultQuota())
		if r.GetName() != "" {
			p, err := findPrincipal(machine, r.GetName())
			reply.Principals = append(reply.Principals, principalMessage(machine, p))
			return err
		}
		for _, p := range machine.Principals(r.GetAfter(), principalPage) {
			reply.Principals = append(reply.Principals, principalMessage(machine, p))
		}
		reply.More = len(reply.Principals) == principalPage
		return nil
	})
}

func findPrincipal(machine *fsm.FSM, name string) (fsm.Principal, error) {
	p, known := machine.Principal(name)
	if !known {
		return p, status.Errorf(codes.NotFound, "there is no principal %.80q; principal list shows those there are", name)
	}
	return p, nil
}

func (s principalsService) ListChanges(ctx context.Context, r *api.ListChangesRequest) (*api.ListChangesResponse, error) {
	reply := &api.ListChangesResponse{Header: s.header()}
	return reply, s.read(ctx, responseWork, func(machine *fsm.FSM) error {
		indexes, err := machine.PrincipalChanges(kernel.Index(r.GetAfter()), changePage)
		if err != nil {
			return err
		}
		for _, index := range indexes {
			record, err := machine.Record(index)
			if err != nil {
				return err
			}
			command, err := machine.Command(index)
			if err != nil {
				return err
			}
			reply.Changes = append(reply.Changes, changeMessage(command, record))
		}
		reply.More = len(indexes) == changePage
		return nil
	})
}

func (s principalsService) AddPrincipal(ctx context.Context, r *api.AddPrincipalRequest) (*api.ChangeResponse, error) {
	role, known := fsmRoles[r.GetRole()]
	if !known {
		return s.changed(failure(fmt.Errorf("%w: the role must be admin, auditor or participant", fsm.ErrMalformed)))
	}
	return s.setKey(ctx, r.GetKey(), func(key fsm.PublicKey) fsm.Command {
		return fsm.AddPrincipal{
			RequestID: r.GetRequestId(), By: submitterOf(ctx),
			Name: r.GetName(), Role: role, Key: key, Quota: quotaOf(r.GetQuota()),
		}
	})
}

func (s principalsService) RotateKey(ctx context.Context, r *api.RotateKeyRequest) (*api.ChangeResponse, error) {
	if s.credentials != nil && !auth.CallerOf(ctx).Key.Endorsed(r.GetKey(), r.GetEndorsement()) {
		return s.changed(failure(fmt.Errorf("%w: a token alone cannot replace a key: "+
			"sign the new one with the present one, as 'cluster-cli principal rotate' does", fsm.ErrForbidden)))
	}
	return s.setKey(ctx, r.GetKey(), func(key fsm.PublicKey) fsm.Command {
		return fsm.RotateKey{RequestID: r.GetRequestId(), By: submitterOf(ctx), Key: key}
	})
}

func (s principalsService) ResetKey(ctx context.Context, r *api.ResetKeyRequest) (*api.ChangeResponse, error) {
	return s.setKey(ctx, r.GetKey(), func(key fsm.PublicKey) fsm.Command {
		return fsm.ResetKey{RequestID: r.GetRequestId(), By: submitterOf(ctx), Name: r.GetName(), Key: key}
	})
}

func (s principalsService) RevokePrincipal(ctx context.Context, r *api.RevokePrincipalRequest) (*api.ChangeResponse, error) {
	return s.changed(s.command(ctx, fsm.RevokePrincipal{RequestID: r.GetRequestId(), By: submitterOf(ctx), Name: r.GetName()}))
}

func (s principalsService) SetQuota(ctx context.Context, r *api.SetQuotaRequest) (*api.ChangeResponse, error) {
	return s.changed(s.command(ctx, fsm.SetQuota{
		RequestID: r.GetRequestId(), By: submitterOf(ctx), Name: r.GetName(), Quota: quotaOf(r.GetQuota()),
	}))
}

// setKey runs the command that is made of a key, if it is one.
func (s principalsService) setKey(ctx context.Context, key []byte, command func(fsm.PublicKey) fsm.Command) (*api.ChangeResponse, error) {
	if size := len(fsm.PublicKey{}); len(key) != size {
		return s.changed(failure(fmt.Errorf("%w: an Ed25519 public key has %d bytes, and this has %d", fsm.ErrMalformed, size, len(key))))
	}
	return s.changed(s.command(ctx, command(fsm.PublicKey(key))))
}

func (s principalsService) changed(answer *api.Answer) (*api.ChangeResponse, error) {
	return &api.ChangeResponse{Header: s.header(), Answer: answer}, nil
}

var (
	fsmRoles = map[api.Principal_Role]fsm.Role{
		api.Principal_ROLE_ADMIN:       fsm.RoleAdmin,
		api.Principal_ROLE_AUDITOR:     fsm.RoleAuditor,
		api.Principal_ROLE_PARTICIPANT: fsm.RoleParticipant,
	}
	apiRoles = map[fsm.Role]api.Principal_Role{
		fsm.RoleAdmin:       api.Principal_ROLE_ADMIN,
		fsm.RoleAuditor:     api.Principal_ROLE_AUDITOR,
		fsm.RoleParticipant: api.Principal_ROLE_PARTICIPANT,
	}
)

func principalMessage(machine *fsm.FSM, p fsm.Principal) *api.Principal {
	return &api.Principal{
		Name: p.Name, Role: apiRoles[p.Role], Key: p.Key[:], Proxy: p.Proxy.String(), Quota: quotaMessage(quota.Of(machine, p)),
		Revoked: p.Revoked, Added: uint64(p.Added), LastReset: uint64(p.Reset), OwnQuota: quotaMessage(p.Quota),
	}
}

// changeMessage describes genesis, or a command about a principal.
func changeMessage(command fsm.Command, record fsm.Record) *api.PrincipalChange {
	m := &api.PrincipalChange{Index: uint64(record.Index), Time: int64(record.Time), Submitter: record.Submitter}
	if p := record.Principal; p != nil {
		m.Name, m.Role, m.Key = p.Name, apiRoles[p.Role], p.Key[:]
	}
	switch c := command.(type) {
	case fsm.Genesis:
		m.Kind = api.PrincipalChange_KIND_ADD
	case fsm.AddPrincipal:
		m.Kind, m.Quota = api.PrincipalChange_KIND_ADD, quotaMessage(c.Quota)
	case fsm.RotateKey:
		m.Kind = api.PrincipalChange_KIND_ROTATE
	case fsm.ResetKey:
		m.Kind = api.PrincipalChange_KIND_RESET
	case fsm.RecoverAdmin:
		m.Kind = api.PrincipalChange_KIND_RECOVER
	case fsm.RevokePrincipal:
		m.Kind = api.PrincipalChange_KIND_REVOKE
	case fsm.SetQuota:
		m.Kind, m.Quota = api.PrincipalChange_KIND_QUOTA, quotaMessage(c.Quota)
	}
	return m
}

func quotaMessage(q fsm.Quota) *api.Quota {
	return &api.Quota{Transactions: q.Transactions, Gas: q.Gas, Bytes: q.Bytes}
}

func quotaOf(m *api.Quota) fsm.Quota {
	return fsm.Quota{Transactions: m.GetTransactions(), Gas: m.GetGas(), Bytes: m.GetBytes()}
}

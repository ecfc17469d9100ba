package operator

import (
	"context"
	"crypto/ed25519"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Principal is a party that a secured cluster knows.
type Principal struct {
	Name string
	Role PrincipalRole
	Key  ed25519.PublicKey
	// Quota is as it was set, and InForce the same with defaults filled in.
	Quota, InForce Quota
	// Proxy is the object that its transactions run as, and so the caller that
	// other objects see. Its log is the principal's inbox.
	Proxy   kernel.Identity
	Revoked bool
	// Added is the index that added it. Reset is the last index at which somebody
	// else replaced its key, or zero.
	Added, Reset kernel.Index
}

// A PrincipalRole says what a principal may do.
type PrincipalRole string

// The roles of principals.
const (
	RoleAdmin       PrincipalRole = "admin"       // everything
	RoleAuditor     PrincipalRole = "auditor"     // read everything
	RoleParticipant PrincipalRole = "participant" // submit, and read its inbox and its own outcomes
)

// A Quota is what a principal may use each second. Zero stands for the default.
type Quota struct{ Transactions, Gas, Bytes uint64 }

// Unlimited is a part of a [Quota] that limits nothing.
const Unlimited = math.MaxUint64

// A Change is a command that decided who may do what.
type Change struct {
	Index     kernel.Index
	Time      time.Time
	Kind      ChangeKind
	Submitter string // empty for genesis
	// Name, Role and Key are the principal's afterwards. They are empty for a
	// change of the default quota.
	Name  string
	Role  PrincipalRole
	Key   ed25519.PublicKey
	Quota Quota // as it was asked for
}

// A ChangeKind tells the changes apart.
type ChangeKind string

// The kinds of change.
const (
	ChangeAdd     ChangeKind = "add"
	ChangeRotate  ChangeKind = "rotate"  // a principal replaced its own key
	ChangeReset   ChangeKind = "reset"   // an admin replaced another's
	ChangeRecover ChangeKind = "recover" // a node's operator replaced an admin's, or made an admin
	ChangeRevoke  ChangeKind = "revoke"
	ChangeQuota   ChangeKind = "quota"
)

// Self is [client.Client.WhoAmI] in full.
func (a *Admin) Self(ctx context.Context) (Principal, error) {
	reply, err := a.whoAmI(ctx)
	if err != nil {
		return Principal{}, err
	}
	return PrincipalOf(reply.GetPrincipal())
}

// Limits returns the limits in force on every transaction.
func (a *Admin) Limits(ctx context.Context) (Limits, error) {
	reply, err := a.whoAmI(ctx)
	return limitsOf(reply.GetLimits()), err
}

func (a *Admin) whoAmI(ctx context.Context) (*api.WhoAmIResponse, error) {
	return api.NewPrincipalsClient(a.conn).WhoAmI(ctx, &api.WhoAmIRequest{})
}

// Principal returns the principal with a name.
func (a *Admin) Principal(ctx context.Context, name string) (Principal, error) {
	reply, err := a.listPrincipals(ctx, &api.ListPrincipalsRequest{Name: name})
	if err != nil {
		return Principal{}, err
	}
	if name == "" || len(reply.GetPrincipals()) != 1 {
		return Principal{}, &client.RefusedError{Code: client.NotFound, Message: "a principal has a name"}
	}
	return PrincipalOf(reply.GetPrincipals()[0])
}

// DefaultQuota returns what a zero stands for in the quota of a participant or an auditor.
func (a *Admin) DefaultQuota(ctx context.Context) (Quota, error) {
	reply, err := a.listPrincipals(ctx, &api.ListPrincipalsRequest{})
	return quotaOf(reply.GetDefaultQuota()), err
}

// Principals yields every principal, revoked ones too, by name. It ends after an error.
func (a *Admin) Principals(ctx context.Context) iter.Seq2[Principal, error] {
	return func(yield func(Principal, error) bool) {
		for request, more := new(api.ListPrincipalsRequest), true; more; {
			page, err := a.listPrincipals(ctx, request)
			if err != nil {
				yield(Principal{}, err)
			}
			for _, m := range page.GetPrincipals() {
				if p, err := PrincipalOf(m); !yield(p, err) || err != nil {
					return
				}
				request.After = m.GetName()
			}
			more = page.GetMore()
		}
	}
}

func (a *Admin) listPrincipals(ctx context.Context, r *api.ListPrincipalsRequest) (*api.ListPrincipalsResponse, error) {
	return api.NewPrincipalsClient(a.conn).ListPrincipals(ctx, r)
}

// Changes yields the history of who allowed whom, oldest first. It ends after an error.
func (a *Admin) Changes(ctx context.Context) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		for request, more := new(api.ListChangesRequest), true; more; {
			page, err := api.NewPrincipalsClient(a.conn).ListChanges(ctx, request)
			if err != nil {
				yield(Change{}, err)
			}
			for _, m := range page.GetChanges() {
				if !yield(changeOf(m), nil) {
					return
				}
				request.After = m.GetIndex()
			}
			more = page.GetMore()
		}
	}
}

// AddPrincipal registers the Name, Role, Key and Quota of p, and creates its
// proxy. Like the changes below it is a submission, with a request ID that may be
// left empty, and with the errors of [client.Client.Submit].
func (a *Admin) AddPrincipal(ctx context.Context, requestID string, p Principal) (client.Receipt, error) {
	role := api.Principal_Role(api.Principal_Role_value["ROLE_"+strings.ToUpper(string(p.Role))])
	return receiptOf(api.NewPrincipalsClient(a.conn).AddPrincipal(ctx,
		&api.AddPrincipalRequest{RequestId: orNew(requestID), Name: p.Name, Role: role, Key: p.Key, Quota: p.Quota.message()}))
}

// ResetKey replaces the key of a principal that has lost its own. Whoever holds
// the new one can act as that principal, so the reset is marked for good.
func (a *Admin) ResetKey(ctx context.Context, requestID, name string, key ed25519.PublicKey) (client.Receipt, error) {
	return receiptOf(api.NewPrincipalsClient(a.conn).ResetKey(ctx, &api.ResetKeyRequest{RequestId: orNew(requestID), Name: name, Key: key}))
}

// RevokePrincipal shuts a principal out for good. The last admin cannot be revoked.
func (a *Admin) RevokePrincipal(ctx context.Context, requestID, name string) (client.Receipt, error) {
	return receiptOf(api.NewPrincipalsClient(a.conn).RevokePrincipal(ctx, &api.RevokePrincipalRequest{RequestId: orNew(requestID), Name: name}))
}

// SetQuota replaces a principal's whole quota. With no name it changes the
// default, where a zero keeps its value.
func (a *Admin) SetQuota(ctx context.Context, requestID, name string, quota Quota) (client.Receipt, error) {
	return receiptOf(api.NewPrincipalsClient(a.conn).SetQuota(ctx, &api.SetQuotaRequest{RequestId: orNew(requestID), Name: name, Quota: quota.message()}))
}

// PrincipalOf decodes a message, for those who call the API themselves.
func PrincipalOf(m *api.Principal) (Principal, error) {
	proxy, err := kernel.ParseIdentity(m.GetProxy())
	return Principal{
		Name: m.GetName(), Role: roleOf(m.GetRole()), Key: m.GetKey(), Proxy: proxy,
		Quota: quotaOf(m.GetOwnQuota()), InForce: quotaOf(m.GetQuota()),
		Revoked: m.GetRevoked(), Added: kernel.Index(m.GetAdded()), Reset: kernel.Index(m.GetLastReset()),
	}, err
}

func changeOf(m *api.PrincipalChange) Change {
	return Change{
		Index: kernel.Index(m.GetIndex()), Time: time.UnixMilli(m.GetTime()).UTC(), Submitter: m.GetSubmitter(),
		Kind: ChangeKind(strings.ToLower(strings.TrimPrefix(m.GetKind().String(), "KIND_"))),
		Name: m.GetName(), Role: roleOf(m.GetRole()), Key: m.GetKey(), Quota: quotaOf(m.GetQuota()),
	}
}

func roleOf(role api.Principal_Role) PrincipalRole {
	if role == api.Principal_ROLE_UNSPECIFIED {
		return ""
	}
	return PrincipalRole(strings.ToLower(strings.TrimPrefix(role.String(), "ROLE_")))
}

func quotaOf(m *api.Quota) Quota { return Quota{m.GetTransactions(), m.GetGas(), m.GetBytes()} }

func (q Quota) message() *api.Quota {
	return &api.Quota{Transactions: q.Transactions, Gas: q.Gas, Bytes: q.Bytes}
}

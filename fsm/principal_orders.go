package fsm

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// AddPrincipal registers a principal and creates its proxy. Its name and its key must never have
// been anyone's.
type AddPrincipal struct {
	RequestID string
	By        Submitter
	Name      string
	Role      Role
	Key       PublicKey
	Quota     Quota
}

func (AddPrincipal) kind() Kind                     { return KindAddPrincipal }
func (c AddPrincipal) request() (string, Submitter) { return c.RequestID, c.By }

func (c AddPrincipal) check() error {
	return cmp.Or(CheckName(c.Name), c.Role.check(), c.Key.check())
}

func (c AddPrincipal) append(b []byte) []byte {
	return c.Quota.append(append(codec.AppendNumber(codec.AppendString(b, c.Name), c.Role), c.Key[:]...))
}

func readAddPrincipal(r *codec.Reader) Command {
	id, by := readRequest(r)
	return AddPrincipal{id, by, string(r.Bytes()), Role(r.UpTo(math.MaxUint8)), readKey(r), readQuota(r)}
}

func (c AddPrincipal) amend(r *registry, at moment) (amendment, error) {
	switch p := r.principals[c.Name]; {
	case !r.rules.secured():
		return amendment{}, ErrOpenCluster
	case p != nil:
		return amendment{}, fmt.Errorf("%w: the name %s was taken at index %d, and names are never used again", ErrConflict, p.Name, p.Added)
	case len(r.principals) >= maxPrincipals:
		return amendment{}, fmt.Errorf("%w: it has %d principals, the revoked included", ErrOverLimit, maxPrincipals)
	}
	return amendment{principal: newPrincipal(c.Name, c.Role, c.Key, c.Quota, at.index)}, nil
}

// RotateKey replaces the submitter's own key.
type RotateKey struct {
	RequestID string
	By        Submitter
	Key       PublicKey
}

func (RotateKey) kind() Kind                     { return KindRotateKey }
func (c RotateKey) request() (string, Submitter) { return c.RequestID, c.By }
func (c RotateKey) check() error                 { return c.Key.check() }
func (c RotateKey) append(b []byte) []byte       { return append(b, c.Key[:]...) }

func readRotateKey(r *codec.Reader) Command {
	id, by := readRequest(r)
	return RotateKey{id, by, readKey(r)}
}

func (c RotateKey) amend(r *registry, at moment) (amendment, error) {
	return r.amendPrincipal(c.By.Name, func(p *Principal) { p.Key, p.Keyed = c.Key, at.index })
}

// ResetKey replaces a key that was lost. It is a kind of its own because whoever holds the new key
// can read the principal's inbox and speak as its proxy, with only an admin's word for it.
type ResetKey struct {
	RequestID string
	By        Submitter
	Name      string
	Key       PublicKey
}

func (ResetKey) kind() Kind                     { return KindResetKey }
func (c ResetKey) request() (string, Submitter) { return c.RequestID, c.By }
func (c ResetKey) check() error                 { return cmp.Or(CheckName(c.Name), c.Key.check()) }
func (c ResetKey) append(b []byte) []byte       { return append(codec.AppendString(b, c.Name), c.Key[:]...) }

func readResetKey(r *codec.Reader) Command {
	id, by := readRequest(r)
	return ResetKey{id, by, string(r.Bytes()), readKey(r)}
}

func (c ResetKey) amend(r *registry, at moment) (amendment, error) {
	return r.reset(c.Name, c.Key, at.index)
}

// RevokePrincipal shuts a principal out for good. Its proxy goes on receiving.
type RevokePrincipal struct {
	RequestID string
	By        Submitter
	Name      string
}

func (RevokePrincipal) kind() Kind                     { return KindRevokePrincipal }
func (c RevokePrincipal) request() (string, Submitter) { return c.RequestID, c.By }
func (c RevokePrincipal) check() error                 { return CheckName(c.Name) }
func (c RevokePrincipal) append(b []byte) []byte       { return codec.AppendString(b, c.Name) }

func readRevokePrincipal(r *codec.Reader) Command {
	id, by := readRequest(r)
	return RevokePrincipal{id, by, string(r.Bytes())}
}

func (c RevokePrincipal) amend(r *registry, _ moment) (amendment, error) {
	if r.principals[c.Name].administers() && r.admins == 1 {
		return amendment{}, fmt.Errorf("%w: %s is the last admin; add another first", ErrConflict, c.Name)
	}
	return r.amendPrincipal(c.Name, func(p *Principal) { p.Revoked = true })
}

// SetQuota replaces a principal's quota. With no Name it changes the default, in which a zero keeps
// what is in force.
type SetQuota struct {
	RequestID string
	By        Submitter
	Name      string
	Quota     Quota
}

func (SetQuota) kind() Kind                     { return KindSetQuota }
func (c SetQuota) request() (string, Submitter) { return c.RequestID, c.By }
func (c SetQuota) append(b []byte) []byte       { return c.Quota.append(codec.AppendString(b, c.Name)) }

func (c SetQuota) check() error {
	if c.Name == "" {
		return nil
	}
	return CheckName(c.Name)
}

func readSetQuota(r *codec.Reader) Command {
	id, by := readRequest(r)
	return SetQuota{id, by, string(r.Bytes()), readQuota(r)}
}

func (c SetQuota) amend(r *registry, _ moment) (amendment, error) {
	if c.Name != "" || !r.rules.secured() {
		return r.amendPrincipal(c.Name, func(p *Principal) { p.Quota = c.Quota })
	}
	rules := *r.rules
	rules.Quota = c.Quota.Or(rules.Quota)
	return amendment{rules: &rules}, nil
}

// RecoverAdmin is the way back in when no admin has a key: it gives an admin a new one, or adds an
// admin. No principal vouches for it, so propose it only for someone who holds a node's own
// credentials, and could read and rewrite its disk in any case.
type RecoverAdmin struct {
	RequestID string
	Node      string // whose credentials were shown
	Name      string
	Key       PublicKey
}

func (RecoverAdmin) kind() Kind { return KindRecoverAdmin }

func (c RecoverAdmin) request() (string, Submitter) {
	return c.RequestID, Submitter{Name: nodePrefix + c.Node}
}

func (c RecoverAdmin) check() error {
	return cmp.Or(checkLabel("the name of a node", c.Node), CheckName(c.Name), c.Key.check())
}

func (c RecoverAdmin) append(b []byte) []byte {
	return append(codec.AppendString(b, c.Name), c.Key[:]...)
}

func readRecoverAdmin(r *codec.Reader) Command {
	id, by := readRequest(r)
	node, ok := strings.CutPrefix(by.Name, nodePrefix)
	if !ok || by.Keyed != 0 {
		r.Fail("expected a node as the submitter")
	}
	return RecoverAdmin{id, node, string(r.Bytes()), readKey(r)}
}

func (c RecoverAdmin) amend(r *registry, at moment) (amendment, error) {
	switch p := r.principals[c.Name]; {
	case p == nil:
		return AddPrincipal{Name: c.Name, Role: RoleAdmin, Key: c.Key}.amend(r, at)
	case !p.administers():
		return amendment{}, fmt.Errorf("%w: %s is revoked or is not an admin; give an admin's name, or a new one", ErrConflict, c.Name)
	}
	return r.reset(c.Name, c.Key, at.index)
}

func (r *registry) reset(name string, key PublicKey, index kernel.Index) (amendment, error) {
	return r.amendPrincipal(name, func(p *Principal) { p.Key, p.Keyed, p.Reset = key, index, index })
}

// amendPrincipal changes a copy of a principal who is not revoked.
func (r *registry) amendPrincipal(name string, change func(*Principal)) (amendment, error) {
	p, ok := found(r.principals[name])
	switch {
	case !r.rules.secured():
		return amendment{}, ErrOpenCluster
	case !ok:
		return amendment{}, fmt.Errorf("%w: %s", ErrNoSuchPrincipal, name)
	case p.Revoked:
		return amendment{}, fmt.Errorf("%w: %s was revoked at index %d", ErrConflict, name, p.Changed)
	}
	change(&p)
	return amendment{principal: &p}, nil
}

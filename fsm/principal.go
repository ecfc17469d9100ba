package fsm

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxName is the length of the longest name of a principal, a route or a secret.
	maxName = 64

	// maxPrincipals counts the revoked too. Each takes about 400 bytes of every node's memory.
	maxPrincipals = 250_000
)

// A Role says what a principal may do. The numbers are stored in T.
type Role uint8

// The roles.
const (
	RoleAdmin       Role = 1 // reads everything, submits, and administers
	RoleAuditor     Role = 2 // reads everything, and changes nothing but its own key
	RoleParticipant Role = 3 // submits, and reads what is its own
)

var roles = []string{"admin", "auditor", "participant"}

func (r Role) known() bool { return r >= RoleAdmin && r <= RoleParticipant }

// String returns the role's name in lower case.
func (r Role) String() string {
	if r.known() {
		return roles[r-1]
	}
	return fmt.Sprintf("role %d", uint8(r))
}

func (r Role) check() error {
	if !r.known() {
		return fmt.Errorf("%w: a role is admin, auditor or participant, not %q", ErrMalformed, r)
	}
	return nil
}

// A PublicKey is an Ed25519 public key.
type PublicKey [32]byte

func (k PublicKey) check() error {
	if k == (PublicKey{}) {
		return fmt.Errorf("%w: a principal needs a public key", ErrMalformed)
	}
	return nil
}

func readKey(r *codec.Reader) (k PublicKey) {
	r.Fill(k[:])
	return k
}

// Unlimited, in a [Quota], is no limit.
const Unlimited = math.MaxUint64

// A Quota is what a principal may use in a second. A zero stands for the cluster's default. It is
// in T so that every leader holds the principal to the same, but the FSM does not: it has no clock.
type Quota struct{ Transactions, Gas, Bytes uint64 }

// DefaultQuota returns the default that a secured cluster starts with: about a third of a core.
func DefaultQuota() Quota {
	return Quota{Transactions: 1000, Gas: 32_000_000, Bytes: 256 << 10}
}

// Or returns q with its zeros taken from another quota.
func (q Quota) Or(other Quota) Quota {
	return Quota{cmp.Or(q.Transactions, other.Transactions), cmp.Or(q.Gas, other.Gas), cmp.Or(q.Bytes, other.Bytes)}
}

func (q Quota) append(b []byte) []byte {
	return codec.AppendNumber(codec.AppendNumber(codec.AppendNumber(b, q.Transactions), q.Gas), q.Bytes)
}

func readQuota(r *codec.Reader) Quota { return Quota{r.Number(), r.Number(), r.Number()} }

// A Principal is a party to a secured cluster. Its name, role and proxy never change.
type Principal struct {
	Name    string
	Role    Role
	Key     PublicKey
	Proxy   kernel.Identity // what its transactions run as; the log is its inbox
	Quota   Quota
	Revoked bool // for good

	// The indexes that added it, gave it its present key, and last changed it.
	Added, Keyed, Changed kernel.Index
	// Reset is the last index at which it was given a key without showing the one before, or 0.
	Reset kernel.Index
}

func newPrincipal(name string, role Role, key PublicKey, quota Quota, index kernel.Index) *Principal {
	return &Principal{Name: name, Role: role, Key: key, Quota: quota, Added: index, Keyed: index}
}

// Submitter returns what to put in a command of someone who has proved that they hold p.Key.
func (p Principal) Submitter() Submitter { return Submitter{p.Name, p.Keyed} }

func (p *Principal) administers() bool { return p != nil && p.Role == RoleAdmin && !p.Revoked }

func (p *Principal) encode() []byte {
	b := append(codec.AppendNumber(codec.AppendString(nil, p.Name), p.Role), p.Key[:]...)
	b = codec.AppendFlag(p.Quota.append(codec.AppendIdentity(b, p.Proxy)), p.Revoked)
	b = codec.AppendNumber(codec.AppendNumber(b, p.Added), p.Keyed)
	return codec.AppendNumber(codec.AppendNumber(b, p.Changed), p.Reset)
}

func decodePrincipal(data []byte) (*Principal, error) {
	r := codec.NewReader(data)
	p := &Principal{
		Name: string(r.Bytes()), Role: Role(r.UpTo(math.MaxUint8)), Key: readKey(r), Proxy: r.Identity(),
		Quota: readQuota(r), Revoked: r.Flag(),
		Added: kernel.Index(r.Number()), Keyed: kernel.Index(r.Number()),
		Changed: kernel.Index(r.Number()), Reset: kernel.Index(r.Number()),
	}
	return p, r.End()
}

// CheckName returns an [ErrMalformed] unless a principal may have a name. There are no capitals and
// no other scripts, so that two names do not pass for one another in an audit.
func CheckName(name string) error {
	return checkName("the name of a principal", name, "lower-case letters", lowerCase)
}

const lowerCase = "abcdefghijklmnopqrstuvwxyz"

func checkName(what, name, description, letters string) error {
	const digits, marks = "0123456789", "._-"
	if name == "" || len(name) > maxName || strings.Trim(name, letters+digits+marks) != "" || strings.Contains(marks, name[:1]) {
		return fmt.Errorf("%w: %s is 1 to %d %s, digits, dots, hyphens and underscores, and starts with a letter or a digit; %.80q is not",
			ErrMalformed, what, maxName, description, name)
	}
	return nil
}

// Principal returns the principal of a name, revoked or not. Like the other
// reads of principals and routes, it reads only memory.
func (f *FSM) Principal(name string) (Principal, bool) {
	f.registry.mu.RLock()
	defer f.registry.mu.RUnlock()
	return found(f.registry.principals[name])
}

// PrincipalOf returns the principal whose proxy an object is.
func (f *FSM) PrincipalOf(proxy kernel.Identity) (Principal, bool) {
	f.registry.mu.RLock()
	defer f.registry.mu.RUnlock()
	return found(f.registry.proxies[proxy])
}

func found(p *Principal) (Principal, bool) {
	if p == nil {
		return Principal{}, false
	}
	return *p, true
}

// Principals returns up to limit principals whose names come after a given one, in that order.
func (f *FSM) Principals(after string, limit int) (principals []Principal) {
	f.registry.mu.RLock()
	defer f.registry.mu.RUnlock()
	first, _ := slices.BinarySearch(f.registry.names, after+"\x00")
	names := f.registry.names[first:]
	for _, name := range names[:min(len(names), max(limit, 0))] {
		principals = append(principals, *f.registry.principals[name])
	}
	return principals
}

// PrincipalChanges returns the first indexes after a given one that added or changed a principal.
func (f *FSM) PrincipalChanges(after kernel.Index, limit int) ([]kernel.Index, error) {
	return f.state.History(topicChanges, "", after, limit)
}

// DefaultQuota returns the default in force.
func (f *FSM) DefaultQuota() Quota {
	g, _ := f.Genesis()
	return g.Quota
}

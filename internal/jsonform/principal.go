package jsonform

import (
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Principal is a party to a cluster, with the quota in force.
type Principal struct {
	Name    string                 `json:"name"`
	Role    operator.PrincipalRole `json:"role"`
	Key     []byte                 `json:"key,omitempty"`
	Proxy   string                 `json:"proxy"`
	Quota   Quota                  `json:"quota"`
	Revoked bool                   `json:"revoked"`
	Added   kernel.Index           `json:"added,omitempty"`
	// Reset is the last index at which somebody else replaced its key.
	Reset kernel.Index `json:"reset,omitempty"`
}

// NewPrincipal returns the form of a principal.
func NewPrincipal(p operator.Principal) Principal {
	return Principal{p.Name, p.Role, p.Key, p.Proxy.String(), NewQuota(p.InForce), p.Revoked, p.Added, p.Reset}
}

// A Quota is so much a second. Null is no limit, and zero the default.
type Quota struct {
	Transactions *uint64 `json:"transactions"`
	Gas          *uint64 `json:"gas"`
	Bytes        *uint64 `json:"bytes"`
}

// NewQuota returns the form of a quota.
func NewQuota(q operator.Quota) Quota {
	limit := func(rate uint64) *uint64 {
		if rate == operator.Unlimited {
			return nil
		}
		return &rate
	}
	return Quota{limit(q.Transactions), limit(q.Gas), limit(q.Bytes)}
}

// A Change is a command that decided who may do what.
type Change struct {
	Index     kernel.Index           `json:"index"`
	Time      int64                  `json:"time"`
	Kind      operator.ChangeKind    `json:"kind"`
	Submitter string                 `json:"submitter,omitempty"`
	Name      string                 `json:"name,omitempty"`
	Role      operator.PrincipalRole `json:"role,omitempty"`
	Key       []byte                 `json:"key,omitempty"`
	Quota     *Quota                 `json:"quota,omitempty"`
}

// NewChange returns the form of a change.
func NewChange(c operator.Change) Change {
	j := Change{c.Index, c.Time.UnixMilli(), c.Kind, c.Submitter, c.Name, c.Role, c.Key, nil}
	if c.Kind == operator.ChangeQuota || c.Quota != (operator.Quota{}) {
		j.Quota = new(NewQuota(c.Quota))
	}
	return j
}

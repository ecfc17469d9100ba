// Package auth says who is at the other end of a connection: credentials directories, TLS and tokens.
//
// A node proves itself, to peers and clients alike, with a certificate that an authority signed and
// that names a realm. See [Trust]. A principal proves itself with a short-lived token, which it signs
// with its own Ed25519 key for one cluster. See [Principal] and [Verifier].
//
// The client imports this package, so it knows nothing of the FSM.
package auth

import (
	"context"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel"
)

// A Role says what a principal may do.
type Role string

// The roles.
const (
	Admin       Role = "admin"
	Auditor     Role = "auditor"
	Participant Role = "participant"
)

// ParseRole returns the role with a name.
func ParseRole(name string) (Role, error) {
	switch role := Role(name); role {
	case Admin, Auditor, Participant:
		return role, nil
	}
	return "", fmt.Errorf("%.40q is not a role: use admin, auditor or participant", name)
}

// A Caller is who made a request. On an open cluster it is an admin with no name.
type Caller struct {
	Name  string
	Role  Role
	Proxy kernel.Identity
	// Key verified the request's token, and became the principal's at index Keyed.
	Key   PublicKey
	Keyed kernel.Index
}

type callerKey struct{}

// WithCaller returns the context of a request that c made.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns who made the request of ctx. If nobody was admitted, the Caller has no role.
func CallerOf(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}

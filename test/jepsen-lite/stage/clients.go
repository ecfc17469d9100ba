package stage

import (
	"context"
	"crypto/ed25519"
	"path/filepath"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

// Fronts returns the addresses at which clients reach some nodes.
func Fronts(nodes ...*Node) (addresses []string) {
	for _, n := range nodes {
		addresses = append(addresses, n.Front.Address())
	}
	return addresses
}

// Credentials returns the admin's directory, or nothing if the stage is not secured.
func (s *Stage) Credentials() string { return s.cluster.Credentials }

// Dial returns a client that lasts as long as the stage.
func (s *Stage) Dial(credentials string, endpoints []string) (*client.Client, error) {
	c, err := client.New(client.Config{Endpoints: endpoints, Credentials: credentials})
	if err == nil {
		s.clients = append(s.clients, c)
	}
	return c, err
}

// AddParticipant returns the directory of a new participant, and the caller that objects see it as. If the
// stage is not secured there is no directory, and everyone is caller 1.
func (s *Stage) AddParticipant(ctx context.Context, name string) (credentials string, caller kernel.Identity, err error) {
	if !s.Secured {
		caller, err = kernel.ParseIdentity("1")
		return "", caller, err
	}
	admin, err := auth.LoadPrincipal(s.Credentials())
	if err != nil {
		return "", caller, err
	}
	credentials, key := filepath.Join(s.Dir, name), auth.NewKey()
	if err := (&auth.Principal{Name: name, Key: key, Trust: admin.Trust}).Write(credentials); err != nil {
		return "", caller, err
	}
	added := operator.Principal{Name: name, Role: operator.RoleParticipant, Key: key.Public().(ed25519.PublicKey)}
	if _, err := operator.Of(s.Operator).AddPrincipal(ctx, "", added); err != nil {
		return "", caller, err
	}
	added, err = operator.Of(s.Operator).Principal(ctx, name)
	return credentials, added.Proxy, err
}

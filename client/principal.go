package client

import (
	"context"
	"crypto/ed25519"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Principal is a party that a secured cluster knows.
type Principal struct {
	Name string
	Role string // "admin", "auditor" or "participant"
	// Proxy is the object that its transactions run as, and so the caller that
	// other objects see. Its log is the principal's inbox.
	Proxy kernel.Identity
}

// WhoAmI describes the caller. On a cluster that is not secured that is an admin
// with no name, whose proxy is atom 1.
func (c *Client) WhoAmI(ctx context.Context) (Principal, error) {
	reply, err := api.NewPrincipalsClient(c.Conn()).WhoAmI(ctx, &api.WhoAmIRequest{})
	if err != nil {
		return Principal{}, err
	}
	m := reply.GetPrincipal()
	proxy, err := kernel.ParseIdentity(m.GetProxy())
	return Principal{m.GetName(), strings.ToLower(strings.TrimPrefix(m.GetRole().String(), "ROLE_")), proxy}, err
}

// RotateKey replaces the caller's own key, and so ends this client's use: go on
// with one that has the new key. Store that key first. After an [UnknownError]
// keep both, until [Client.WhoAmI] succeeds with the new one or this call does.
// It signs with the present key, so the client needs [Config.Credentials].
func (c *Client) RotateKey(ctx context.Context, key ed25519.PublicKey) (Receipt, error) {
	request := &api.RotateKeyRequest{RequestId: NewRequestID(), Key: key}
	if p := c.pool.principal; p != nil {
		request.Endorsement = p.Endorse(key)
	}
	reply, err := api.NewPrincipalsClient(c.Conn()).RotateKey(ctx, request)
	if err != nil {
		return Receipt{}, err
	}
	return ReceiptOf(reply.GetAnswer().GetReceipt())
}

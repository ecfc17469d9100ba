package gate

import (
	"context"
	"crypto/tls"
	"net"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
)

// ForClients returns a gRPC server's TLS, behind the gate. Handlers find their connection with [Of].
func (g *Gate) ForClients(config *tls.Config) credentials.TransportCredentials {
	return gated{TransportCredentials: credentials.NewTLS(config), gate: g}
}

// ForPeers is ForClients for mutual TLS, where the handshake itself earns trust.
func (g *Gate) ForPeers(config *tls.Config) credentials.TransportCredentials {
	return gated{TransportCredentials: credentials.NewTLS(config), gate: g, mutual: true}
}

// gated stands in the handshake and not in the listener, as gRPC tunes only a bare TCP socket.
type gated struct {
	credentials.TransportCredentials
	gate   *Gate
	mutual bool
}

type gatedInfo struct {
	credentials.AuthInfo
	conn *Conn
}

func (g gated) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	c := g.gate.Enter(raw)
	secured, info, err := g.TransportCredentials.ServerHandshake(c)
	if err != nil {
		_ = c.Close() // The handshake has usually done so.
		return nil, nil, err
	}
	if g.mutual {
		c.welcome()
	}
	return secured, gatedInfo{info, c}, nil
}

func (g gated) Clone() credentials.TransportCredentials {
	g.TransportCredentials = g.TransportCredentials.Clone()
	return g
}

// Of returns the connection on which a gRPC or HTTP request came, or nil if it passed no gate.
func Of(ctx context.Context) *Conn {
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(gatedInfo); ok {
			return info.conn
		}
	}
	c, _ := ctx.Value(connKey{}).(*Conn)
	return c
}

package testcluster

import (
	"crypto/tls"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
)

// StartSecured is [Start] with credentials.
func StartSecured(t testing.TB, size int, flags ...string) *Cluster {
	t.Helper()
	return NewSecured(t, size).start(flags)
}

// NewSecured is [New] with credentials, which nodes that are added later get too.
func NewSecured(t testing.TB, size int) *Cluster {
	t.Helper()
	c := New(t, size)
	check(t, c.local.Secure())
	return c
}

// A Principal is a party's use of a cluster.
type Principal struct {
	Name string
	// Dir holds its credentials. It is empty on an open cluster.
	Dir string

	cluster *Cluster
	// only is the one node that it knows, or nil for all.
	only *Node
}

// Admin returns the first admin, or on an open cluster anybody.
func (c *Cluster) Admin() *Principal { return c.As(auth.FirstAdmin, c.local.Credentials) }

// As returns the principal whose credentials are in dir, whether or not the cluster knows it.
func (c *Cluster) As(name, dir string) *Principal {
	return &Principal{Name: name, Dir: dir, cluster: c}
}

// AddPrincipal has the first admin run `principal add`, with any further flags.
func (c *Cluster) AddPrincipal(name string, role auth.Role, flags ...string) *Principal {
	c.t.Helper()
	dir := filepath.Join(c.t.TempDir(), name)
	c.CLI(append([]string{"principal", "add", name, "--role", string(role), "--out", dir}, flags...)...).Expect(0)
	return c.As(name, dir)
}

// At returns the same principal, knowing only one node.
func (p *Principal) At(n *Node) *Principal {
	return &Principal{Name: p.Name, Dir: p.Dir, cluster: p.cluster, only: n}
}

func (p *Principal) endpoints() []string {
	if p.only != nil {
		return []string{p.only.Address}
	}
	return p.cluster.Endpoints()
}

// Client returns a new client.
func (p *Principal) Client() *client.Client {
	t := p.cluster.t
	t.Helper()
	c, err := client.New(client.Config{Endpoints: p.endpoints(), Credentials: p.Dir})
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// Env returns the variables with which cluster-cli acts as p.
func (p *Principal) Env() []string {
	return []string{"SEND_ENDPOINTS=" + strings.Join(p.endpoints(), ","), "SEND_CREDENTIALS=" + p.Dir}
}

// CLI prepares a run of cluster-cli.
func (p *Principal) CLI(args ...string) *Command { return CLI(p.cluster.t, args...).Env(p.Env()...) }

// Credentials reads p's directory as it is now.
func (p *Principal) Credentials() *auth.Principal {
	p.cluster.t.Helper()
	credentials, err := auth.LoadPrincipal(p.Dir)
	check(p.cluster.t, err)
	return credentials
}

// Token returns a token that outlasts any test.
func (p *Principal) Token() string {
	p.cluster.t.Helper()
	return p.Credentials().Token(p.cluster.ID(), auth.MaxLifetime)
}

// ID waits until a running node knows the cluster's ID, and returns it.
func (c *Cluster) ID() (id string) {
	c.t.Helper()
	Eventually(c.t, "a node has a cluster", func() bool {
		for _, n := range c.Nodes {
			if id == "" && n.Active() {
				conn := n.Dial()
				reply, _ := api.NewClusterClient(conn).Ping(Context(c.t), &api.PingRequest{}) // It may be starting.
				id = reply.GetHeader().GetClusterId()
				_ = conn.Close()
			}
		}
		return id != ""
	})
	return id
}

// TLS returns the configuration with which to call the nodes, or nil if the cluster is open.
func (c *Cluster) TLS() *tls.Config {
	if c.local.Credentials == "" {
		return nil
	}
	trust, err := auth.LoadTrust(c.local.Credentials)
	check(c.t, err)
	return trust.TLS()
}

// HTTPClient returns a client for [Node.URL], whose requests last at most [Patience].
func (c *Cluster) HTTPClient() *http.Client { return c.web() }

func (c *Cluster) newHTTPClient() *http.Client {
	transport := &http.Transport{TLSClientConfig: c.TLS()}
	c.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Timeout: Patience, Transport: transport}
}

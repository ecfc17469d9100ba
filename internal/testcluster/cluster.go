// Package testcluster gives a test a cluster of real send-node processes and
// the real cluster-cli:
//
//	c := testcluster.Start(t, 3)
//	c.Leader().Kill()
//	receipt := c.CLI("submit", "-").Input("[0, 0]").Receipt(0)
//
// Whatever goes wrong fails the test, and a failed test shows the nodes' logs.
// So does a node that panics or, under -race, has a data race. Methods that can
// fail must be called from the test's own goroutine.
package testcluster

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// Patience bounds every wait. Only a failing test uses it up, so it is enough
// for a loaded machine and the race detector.
const Patience = 2 * time.Minute

// A Cluster lasts until its test ends.
type Cluster struct {
	Nodes []*Node
	t     testing.TB
	local *localcluster.Cluster
	web   func() *http.Client
}

// Start starts a cluster of nodes n1 and up, each with the given further flags,
// and waits until it has settled.
func Start(t testing.TB, size int, flags ...string) *Cluster {
	t.Helper()
	return New(t, size).start(flags)
}

func (c *Cluster) start(flags []string) *Cluster {
	c.t.Helper()
	for _, n := range c.Nodes {
		n.Flags = append(n.Flags, flags...)
		n.Start()
	}
	c.Settle()
	return c
}

// New prepares the founding members of a cluster and starts none.
func New(t testing.TB, size int) *Cluster {
	t.Helper()
	local, err := localcluster.New(Binary(t, "send-node"), t.TempDir(), size)
	check(t, err)
	c := &Cluster{t: t, local: local}
	c.web = sync.OnceValue(c.newHTTPClient)
	for _, n := range local.Nodes {
		c.Nodes = append(c.Nodes, &Node{n, t, c})
	}
	t.Cleanup(c.close)
	return c
}

// Add prepares one more node with the given flags, such as --join, and does not
// start it.
func (c *Cluster) Add(flags ...string) *Node {
	c.t.Helper()
	local, err := c.local.Add()
	check(c.t, err)
	local.Flags = flags
	c.Nodes = append(c.Nodes, &Node{local, c.t, c})
	return c.Nodes[len(c.Nodes)-1]
}

var crash = regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: )`)

func (c *Cluster) close() {
	const shown = 16 << 10 // bytes of each log
	c.local.Close()
	for _, n := range c.Nodes {
		log := n.Log()
		if at := crash.FindStringIndex(log); at != nil {
			c.t.Errorf("%s crashed:\n%s", n.Name, log[at[0]:min(len(log), at[0]+shown)])
		} else if c.t.Failed() {
			c.t.Logf("the log of %s ends:\n%s", n.Name, log[max(0, len(log)-shown):])
		}
	}
}

// Endpoints returns every node's address for clients.
func (c *Cluster) Endpoints() []string { return c.local.Endpoints() }

// Client returns a new client that knows every node. Like every Client and CLI
// of a cluster or a node, it is the first admin's if the cluster is secured.
func (c *Cluster) Client() *client.Client { return c.Admin().Client() }

// Settle waits until one of the running, unpaused nodes leads, and all of them
// are ready members with the same index and root.
func (c *Cluster) Settle() operator.Status {
	c.t.Helper()
	status, err := c.local.Settle(Context(c.t))
	check(c.t, err)
	return status
}

// Leader waits for a running, unpaused node to lead, and returns it. Unlike
// Settle it works while transactions flow.
func (c *Cluster) Leader() (leader *Node) {
	c.t.Helper()
	Eventually(c.t, "a node leads", func() bool {
		for _, leader = range c.Nodes {
			if leader.Active() && leader.leads() {
				return true
			}
		}
		return false
	})
	return leader
}

// Followers returns the running, unpaused nodes other than the leader.
func (c *Cluster) Followers() (followers []*Node) {
	c.t.Helper()
	leader := c.Leader()
	for _, n := range c.Nodes {
		if n != leader && n.Active() {
			followers = append(followers, n)
		}
	}
	return followers
}

// CLI prepares a run of cluster-cli that knows every node.
func (c *Cluster) CLI(args ...string) *Command { return c.Admin().CLI(args...) }

// A Node is a [localcluster.Node] whose failures fail the test.
type Node struct {
	*localcluster.Node
	t       testing.TB
	cluster *Cluster
}

// Start starts the node and does not wait for it.
func (n *Node) Start() { n.t.Helper(); check(n.t, n.Node.Start()) }

// Stop sends SIGTERM and requires exit code 0.
func (n *Node) Stop() { n.t.Helper(); check(n.t, n.Node.Stop(Context(n.t))) }

// Pause freezes the node.
func (n *Node) Pause() { n.t.Helper(); check(n.t, n.Node.Pause()) }

// Resume undoes Pause.
func (n *Node) Resume() { n.t.Helper(); check(n.t, n.Node.Resume()) }

// Wait waits for the node to end by itself, and returns its exit code.
func (n *Node) Wait() int { n.t.Helper(); return exitCode(n.t, n.Node.Wait(Context(n.t))) }

// Client returns a new client that knows only this node.
func (n *Node) Client() *client.Client { return n.cluster.Admin().At(n).Client() }

// CLI prepares a run of cluster-cli that knows only this node.
func (n *Node) CLI(args ...string) *Command { return n.cluster.Admin().At(n).CLI(args...) }

// URL returns the address of the node's HTTP port, with its scheme and no path.
func (n *Node) URL() string {
	if n.cluster.local.Credentials != "" {
		return "https://" + n.HTTPAddress
	}
	return "http://" + n.HTTPAddress
}

// Get fetches a path from the node's HTTP port, with no token. The status is 0
// if nothing answers.
func (n *Node) Get(path string) (status int, body string) { return n.GetWith("", path) }

// Scrape is Get for all the metrics, with the scraper's token if one is needed.
func (n *Node) Scrape() (status int, body string) {
	if n.Credentials == "" {
		return n.Get("/metrics")
	}
	token, err := os.ReadFile(filepath.Join(n.Credentials, "metrics-token"))
	check(n.t, err)
	return n.GetWith(strings.TrimSpace(string(token)), "/metrics")
}

// GetWith is Get with a token, unless that is empty.
func (n *Node) GetWith(token, path string) (status int, body string) {
	request, err := http.NewRequest(http.MethodGet, n.URL()+path, nil)
	check(n.t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := n.cluster.HTTPClient().Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(data)
}

// Dial returns a new connection to the node's port for clients. It sends no token.
func (n *Node) Dial() *grpc.ClientConn {
	transport := insecure.NewCredentials()
	if config := n.cluster.TLS(); config != nil {
		transport = credentials.NewTLS(config)
	}
	conn, err := grpc.NewClient(n.Address, grpc.WithTransportCredentials(transport))
	check(n.t, err)
	n.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (n *Node) leads() bool {
	conn := n.Dial()
	defer conn.Close()
	reply, err := api.NewClusterClient(conn).Ping(Context(n.t), &api.PingRequest{})
	return err == nil && reply.GetReady() && reply.GetHeader().GetLeader() == n.Name
}

// Context returns a context that ends after [Patience], or with the test.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits for a condition, which what describes.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func exitCode(t testing.TB, err error) int {
	t.Helper()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	check(t, err)
	return 0
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

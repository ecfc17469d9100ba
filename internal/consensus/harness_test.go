package consensus

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
)

// patience is the deadline of every wait. Nothing that works comes near it.
const patience = 2 * time.Minute

// electionTimeout allows for the race detector, under which a process with
// dozens of replicas answers several times more slowly.
func electionTimeout() time.Duration {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 3 * DefaultElectionTimeout
	}
	return DefaultElectionTimeout
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error, words string) {
	t.Helper()
	if err == nil || want != nil && !errors.Is(err, want) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v; want %v with %q", err, want, words)
	}
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(15 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestMain(m *testing.M) {
	// These tests mostly wait for elections, so more can run than there are cores.
	if err := flag.Set("test.parallel", "7"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// list is a toy FSM that remembers its commands.
type list struct {
	mu       sync.Mutex
	applied  uint64
	commands []string
	// stall is held by a test to hold the FSM up.
	stall sync.Mutex
}

func (l *list) ApplyBatch(entries []*raft.Log) []any {
	l.stall.Lock()
	defer l.stall.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	responses := make([]any, len(entries))
	for i, entry := range entries {
		if entry.Index > l.applied && entry.Type == raft.LogCommand {
			l.commands = append(l.commands, string(entry.Data))
			responses[i] = len(l.commands)
		}
		l.applied = max(l.applied, entry.Index)
	}
	return responses
}

func (l *list) state() (applied uint64, commands []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.applied, slices.Clone(l.commands)
}

func (l *list) Apply(*raft.Log) any                 { panic("raft ignored ApplyBatch") }
func (l *list) Restore(io.ReadCloser) error         { panic("raft restored a snapshot") }
func (l *list) Snapshot() (raft.FSMSnapshot, error) { return l, nil }
func (l *list) Persist(raft.SnapshotSink) error     { return nil }
func (l *list) Release()                            {}

// port is an address that a test holds throughout, and lends to one replica
// after another, so that nothing else can take it between restarts.
type port struct {
	net.Listener
	tenant atomic.Pointer[lease]
}

type lease struct {
	net.Listener
	conns  chan net.Conn
	closed chan struct{}
	close  func()
}

func newPort(t testing.TB) *port {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	p := &port{Listener: listener}
	p.lend().Close()
	go func() {
		for conn, err := p.Accept(); err == nil; conn, err = p.Accept() {
			tenant := p.tenant.Load()
			select {
			case tenant.conns <- conn:
			case <-tenant.closed:
				conn.Close()
			}
		}
	}()
	return p
}

func (p *port) address() string { return p.Addr().String() }

func (p *port) lend() *lease {
	l := &lease{Listener: p.Listener, conns: make(chan net.Conn), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	p.tenant.Store(l)
	return l
}

func (l *lease) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *lease) Close() error { l.close(); return nil }

// wiring stalls a node's connections to addresses across a partition.
type wiring struct {
	credentials.TransportCredentials
	from *node
}

func (w wiring) ClientHandshake(ctx context.Context, address string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	cut := func() bool { return w.from.cluster.side(w.from.port.address()) != w.from.cluster.side(address) }
	return w.TransportCredentials.ClientHandshake(ctx, address, &wire{Conn: conn, cut: cut})
}

type wire struct {
	net.Conn
	cut func() bool
}

func (w *wire) wait() {
	closed := func() bool { return w.SetWriteDeadline(time.Time{}) != nil }
	until(context.Background(), func() bool { return !w.cut() || closed() })
}

func (w *wire) Read(b []byte) (int, error)  { defer w.wait(); return w.Conn.Read(b) }
func (w *wire) Write(b []byte) (int, error) { w.wait(); return w.Conn.Write(b) }

// journal is a log that a test can read while it is written.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(b []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(b)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// cluster is a set of replicas on real sockets and disks.
type cluster struct {
	t       testing.TB
	nodes   []*node
	journal journal
	// cut holds the addresses on the far side of a partition.
	cut atomic.Pointer[[]string]
}

type node struct {
	cluster *cluster
	port    *port
	config  Config
	skew    atomic.Int64

	// replica is nil while the node is down.
	replica   atomic.Pointer[Replica]
	fsm       *list
	snapshots *raft.InmemSnapshotStore
	joined    chan struct{}
}

// plan returns size founders, none of them started.
func plan(t testing.TB, size int) *cluster {
	c := &cluster{t: t}
	c.heal()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("\n" + c.journal.String())
		}
	})
	var peers []Peer
	for range size {
		n := c.newNode()
		peers = append(peers, Peer{Name: n.config.Name, Address: n.port.address()})
	}
	for _, n := range c.nodes {
		n.config.InitialCluster = peers
	}
	return c
}

// form returns a running cluster that holds a few commands.
func form(t testing.TB, size int) *cluster {
	c := plan(t, size)
	for _, n := range c.nodes {
		n.start()
	}
	c.write("a", "b", "c")
	c.agree()
	return c
}

func (c *cluster) newNode() *node {
	n := &node{cluster: c, port: newPort(c.t)}
	name := fmt.Sprint("n", len(c.nodes)+1)
	n.config = Config{
		Dir: c.t.TempDir(), Name: name, ElectionTimeout: electionTimeout(),
		Credentials: wiring{insecure.NewCredentials(), n},
		Clock:       func() time.Time { return time.Now().Add(time.Duration(n.skew.Load())) },
		Logger:      hclog.New(&hclog.LoggerOptions{Name: name, Output: &c.journal}),
	}
	n.forget()
	c.nodes = append(c.nodes, n)
	c.t.Cleanup(n.kill)
	return n
}

// grow adds a member and starts it.
func (c *cluster) grow(readOnly bool) *node {
	c.t.Helper()
	contact, n := c.leader(), c.newNode()
	check(c.t, contact.r().AddMember(c.t.Context(), n.config.Name, n.port.address(), readOnly))
	n.config.Join = []string{contact.port.address()}
	n.start()
	if readOnly {
		c.awaitRole(n, ReadOnly)
	} else {
		c.awaitRole(n, Voter)
	}
	return n
}

func (c *cluster) awaitRole(n *node, role Role) {
	c.t.Helper()
	eventually(c.t, fmt.Sprint(n.config.Name, " is a ", role), func() bool {
		m, _ := roster(n.r().Members()).find(n.r().Identity().ID)
		return m.Role == role && n.r().CaughtUp()
	})
}

func (c *cluster) side(address string) bool { return slices.Contains(*c.cut.Load(), address) }
func (c *cluster) heal()                    { c.isolate() }

func (c *cluster) isolate(nodes ...*node) {
	var addresses []string
	for _, n := range nodes {
		addresses = append(addresses, n.port.address())
	}
	c.cut.Store(&addresses)
}

// up returns the running nodes that are not isolated.
func (c *cluster) up() []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n.r() == nil || c.side(n.port.address()) })
}

func (c *cluster) except(nodes ...*node) []*node {
	return slices.DeleteFunc(c.up(), func(n *node) bool { return slices.Contains(nodes, n) })
}

func (c *cluster) leader() (leader *node) {
	c.t.Helper()
	eventually(c.t, "there is a leader", func() bool {
		for _, leader = range c.up() {
			if leader.r().Stats().State == raft.Leader && leader.r().CaughtUp() {
				return true
			}
		}
		return false
	})
	return leader
}

func (c *cluster) follower() *node { return c.except(c.leader())[0] }

// write commits each command at least once.
func (c *cluster) write(commands ...string) {
	c.t.Helper()
	for _, command := range commands {
		eventually(c.t, "a command commits", func() bool {
			_, err := c.leader().r().Propose(c.t.Context(), []byte(command))
			return err == nil
		})
	}
}

// agree waits until all nodes that are up hold the same commands, among them
// those given, and returns them.
func (c *cluster) agree(including ...string) []string {
	c.t.Helper()
	var want []string
	eventually(c.t, "the nodes agree", func() bool {
		want = c.leader().read()
		return !slices.ContainsFunc(c.up(), func(n *node) bool { return !n.r().CaughtUp() || !slices.Equal(n.read(), want) })
	})
	for _, command := range including {
		if !slices.Contains(want, command) {
			c.t.Fatalf("command %.40q was lost", command)
		}
	}
	return want
}

func (c *cluster) awaitLog(words string) {
	c.t.Helper()
	eventually(c.t, "the log says "+words, func() bool { return strings.Contains(c.journal.String(), words) })
}

func (n *node) r() *Replica { return n.replica.Load() }

func (n *node) open() (*Replica, error) {
	config := n.config
	config.Listener = n.port.lend()
	return Open(config)
}

// start opens the node, and joins and starts it in the background.
func (n *node) start() {
	t := n.cluster.t
	t.Helper()
	r, err := n.open()
	check(t, err)
	healthpb.RegisterHealthServer(r, health.NewServer())
	n.replica.Store(r)
	n.joined = make(chan struct{})
	go func() {
		defer close(n.joined)
		if r.Join(context.Background()) != nil || r.Repair(context.Background()) != nil {
			return
		}
		if err := r.Start(n.fsm, n.snapshots); err != nil && r.ctx.Err() == nil {
			t.Error(err)
		}
	}()
}

// kill ends the node with no hand-over.
func (n *node) kill() {
	if r := n.replica.Swap(nil); r != nil {
		r.cancel(errClosed)
		<-n.joined
		if err := r.Close(); err != nil {
			n.cluster.t.Error(err)
		}
	}
}

func (n *node) forget() { n.fsm, n.snapshots = new(list), raft.NewInmemSnapshotStore() }

func (n *node) wipe() {
	n.kill()
	n.forget()
	check(n.cluster.t, os.RemoveAll(n.config.Dir))
}

// read is a linearizable read of the node's commands.
func (n *node) read() (commands []string) {
	t := n.cluster.t
	t.Helper()
	var index uint64
	eventually(t, n.config.Name+" has a read index", func() bool {
		var err error
		index, err = n.r().ReadIndex(t.Context())
		return err == nil
	})
	eventually(t, n.config.Name+" applies its read index", func() bool {
		var applied uint64
		applied, commands = n.fsm.state()
		return applied >= index
	})
	return commands
}

// failure waits for the node to fail, and then ends it as its process would.
func (n *node) failure() error {
	n.cluster.t.Helper()
	r := n.r()
	eventually(n.cluster.t, n.config.Name+" fails", func() bool { return r.Err() != nil })
	n.kill()
	return r.Err()
}

// briefly returns a context for a call that is expected not to succeed.
func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*electionTimeout())
	t.Cleanup(cancel)
	return ctx
}

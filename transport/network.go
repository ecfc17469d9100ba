// Package transport carries hashicorp/raft, and whatever else the nodes of a
// cluster say to each other, over gRPC.
//
// A [Network] is one node's server and connections, and lives as long as the
// process. Raft compares only terms, and would splice together the logs of two
// clusters without complaint, so every call names the cluster, the recovery
// epoch and the node it is meant for, and a guard refuses the rest.
//
// A [Transport] serves one instance of raft on a Network. It departs from
// raft's own transport where that one could harm a log that is never
// truncated: it sends no snapshots, does not pipeline, and never calls raft's
// heartbeat callback, which races with raft's main loop and can fork the log.
package transport

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/peerpb"
)

const (
	// maxMessageBytes bounds one message. Raft's are far smaller; the room is
	// for the answers to forwarded requests.
	maxMessageBytes = 64 << 20
	// windowBytes lets a whole batch of entries travel without a pause.
	windowBytes = 4 << 20
	// streamWorkers spares most calls the growing of a new goroutine's stack.
	streamWorkers = 8
	// handshakeTimeout ends a connection that never says anything.
	handshakeTimeout = 10 * time.Second
	// drainTimeout is how long Close lets handlers finish.
	drainTimeout = time.Second
)

// Epoch is one life of a cluster, between two recoveries from a lost quorum.
type Epoch = epoch.Epoch

// Options configure a Network.
type Options struct {
	// Node is this node's Raft ID, in printable ASCII.
	Node raft.ServerID
	// Timeout is raft's election timeout, to which all deadlines are scaled.
	Timeout time.Duration
	// Credentials secure both the server and the connections. Nil means none.
	Credentials credentials.TransportCredentials
	// Clock is the wall clock that replies report. Nil means time.Now.
	Clock func() time.Time
	// Logger may be nil.
	Logger hclog.Logger
	// Superseded, if set, is called on hearing of a later epoch of this cluster.
	Superseded func(Epoch)
	// Stranger, if set, is called when another cluster calls, with the ID of
	// the node that it expected here.
	Stranger func(wanted raft.ServerID)
}

// Network is a node's peer server and its connections to other nodes.
type Network struct {
	options Options
	server  *grpc.Server
	// open holds the names of the unguarded services. It is fixed by Serve.
	open map[string]bool

	// home is nil until Enter.
	home atomic.Pointer[home]
	// current is the Transport that receives raft's calls, or nil.
	current atomic.Pointer[Transport]

	refusedCalls     atomic.Uint64
	refusedSnapshots atomic.Uint64

	mu sync.Mutex
	// links is keyed by address, and is nil once closed.
	links map[string]*link
}

// NewNetwork returns a Network that is not yet serving.
func NewNetwork(options Options) *Network {
	if options.Credentials == nil {
		options.Credentials = insecure.NewCredentials()
	}
	if options.Clock == nil {
		options.Clock = time.Now
	}
	if options.Logger == nil {
		options.Logger = hclog.NewNullLogger()
	}
	n := &Network{options: options, open: map[string]bool{}, links: map[string]*link{}}
	n.server = grpc.NewServer(
		grpc.Creds(options.Credentials),
		grpc.UnaryInterceptor(n.guardUnary),
		grpc.StreamInterceptor(n.guardStream),
		grpc.MaxRecvMsgSize(maxMessageBytes),
		grpc.StaticStreamWindowSize(windowBytes),
		grpc.StaticConnWindowSize(windowBytes),
		grpc.NumStreamWorkers(streamWorkers),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingInterval, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingInterval / 2, PermitWithoutStream: true}),
	)
	peerpb.RegisterRaftServer(n.server, raftServer{network: n})
	return n
}

// RegisterService adds a service behind the guard. Call it before Serve.
func (n *Network) RegisterService(desc *grpc.ServiceDesc, impl any) {
	n.server.RegisterService(desc, impl)
}

// RegisterOpenService adds a service that any caller may use, for nodes that
// have no cluster yet. Call it before Serve.
func (n *Network) RegisterOpenService(desc *grpc.ServiceDesc, impl any) {
	n.open[desc.ServiceName] = true
	n.server.RegisterService(desc, impl)
}

// Serve answers calls until Close, and closes the listener.
func (n *Network) Serve(listener net.Listener) error { return n.server.Serve(listener) }

// Stats counts what a Network has turned away.
type Stats struct {
	// RefusedCalls were meant for another cluster, epoch or node.
	RefusedCalls uint64
	// RefusedSnapshots are raft's attempts to send one. A deposed leader may
	// make a few.
	RefusedSnapshots uint64
}

// Stats returns the counts so far.
func (n *Network) Stats() Stats {
	return Stats{RefusedCalls: n.refusedCalls.Load(), RefusedSnapshots: n.refusedSnapshots.Load()}
}

// Close ends all connections and stops the server.
func (n *Network) Close() {
	n.mu.Lock()
	links := n.links
	n.links = nil
	n.mu.Unlock()
	for _, l := range links {
		l.close()
	}

	drained := make(chan struct{})
	go func() {
		n.server.GracefulStop()
		close(drained)
	}()
	select {
	case <-drained:
	case <-time.After(drainTimeout):
		go n.server.Stop() // It may have to wait for a handler that ignores its context.
	}
}

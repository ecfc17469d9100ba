package transport

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

const (
	// A peer that returns is found within maxRedialDelay. gRPC's own limit is
	// two minutes.
	minRedialDelay = 20 * time.Millisecond
	maxRedialDelay = 200 * time.Millisecond

	// pingInterval is the shortest that gRPC allows. On Linux pingTimeout also
	// bounds how long sent data may stay unacknowledged.
	pingInterval = 10 * time.Second
	pingTimeout  = 3 * time.Second

	// idleTimeout ends the redialling of an address that is no longer called.
	idleTimeout = time.Minute

	// maxTimeouts urgent calls in a row may time out before a link is replaced.
	// TCP would otherwise back off for minutes after a partition.
	maxTimeouts = 3
)

var (
	errNoCluster = status.Error(codes.Unavailable, "this node belongs to no cluster yet")
	errClosed    = status.Error(codes.Unavailable, "this node is stopping")
)

// Lane selects one of the two TCP connections to a peer, so that small calls
// never queue behind large ones.
type Lane int

const (
	// Bulk carries entries and forwarded requests.
	Bulk Lane = iota
	// Urgent carries heartbeats, votes and probes. Its calls should be short
	// and have deadlines, as their timing out is how a dead link is noticed.
	Urgent
	laneCount
)

// link is the connections to one address.
type link struct {
	lanes [laneCount]*grpc.ClientConn

	mu sync.Mutex
	// sockets holds the latest of each lane.
	sockets [laneCount]net.Conn
	// timeouts counts the urgent calls that have timed out since one did not.
	timeouts int
}

// close ends the sockets first, as gRPC would spend seconds trying to say
// goodbye to a frozen peer. Both fail only if already closed.
func (l *link) close() {
	l.mu.Lock()
	sockets := l.sockets
	l.mu.Unlock()
	for lane, conn := range l.lanes {
		if sockets[lane] != nil {
			_ = sockets[lane].Close()
		}
		if conn != nil {
			_ = conn.Close()
		}
	}
}

// dialer makes a lane's sockets, ignoring any proxy named in the environment.
func (l *link) dialer(lane int) grpc.DialOption {
	return grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
		socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err == nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.sockets[lane] = socket
		}
		return socket, err
	})
}

// dead records how an urgent call ended, and reports whether to give up.
func (l *link) dead(err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch status.Code(err) {
	case codes.DeadlineExceeded:
		l.timeouts++
	case codes.Canceled: // The caller left, which says nothing of the peer.
	default:
		l.timeouts = 0
	}
	return l.timeouts >= maxTimeouts
}

func (n *Network) link(address string) (*link, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.links == nil {
		return nil, errClosed
	}
	if l := n.links[address]; l != nil {
		return l, nil
	}
	l := new(link)
	for lane := range l.lanes {
		conn, err := n.dial(address, l.dialer(lane))
		if err != nil {
			l.close()
			return nil, err
		}
		l.lanes[lane] = conn
	}
	n.links[address] = l
	return l, nil
}

// dial uses the passthrough resolver so that each attempt looks the name up
// afresh: a container may return with another IP address.
func (n *Network) dial(address string, dialer grpc.DialOption) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(n.options.Credentials),
		dialer,
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: minRedialDelay, Multiplier: 2, Jitter: 0.2, MaxDelay: maxRedialDelay},
			MinConnectTimeout: 2 * n.options.Timeout,
		}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingInterval, Timeout: pingTimeout, PermitWithoutStream: true}),
		grpc.WithIdleTimeout(idleTimeout),
		grpc.WithStaticStreamWindowSize(windowBytes),
		grpc.WithStaticConnWindowSize(windowBytes),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessageBytes)),
	)
}

// drop closes a link, failing its calls. The next call dials again.
func (n *Network) drop(address string, l *link) {
	n.mu.Lock()
	if n.links[address] == l {
		delete(n.links, address)
	}
	n.mu.Unlock()
	l.close()
}

// Conn returns a guarded connection to the node target at address, a host and
// port. It costs nothing to make, need not be closed, and fails fast while the
// peer is down.
func (n *Network) Conn(target raft.ServerID, address string, lane Lane) grpc.ClientConnInterface {
	return conn{network: n, target: target, address: address, lane: lane}
}

// OpenConn returns a connection for the open services of whichever node is at
// address.
func (n *Network) OpenConn(address string) grpc.ClientConnInterface {
	return conn{network: n, address: address, lane: Bulk}
}

type conn struct {
	network *Network
	// target is empty on an open connection.
	target  raft.ServerID
	address string
	lane    Lane
}

func (c conn) prepare(ctx context.Context) (context.Context, *link, error) {
	if c.target != "" {
		h := c.network.home.Load()
		if h == nil {
			return nil, nil, errNoCluster
		}
		ctx = h.address(ctx, c.target)
	}
	l, err := c.network.link(c.address)
	return ctx, l, err
}

func (c conn) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	ctx, l, err := c.prepare(ctx)
	if err != nil {
		return c.network.interpret(err, false)
	}
	var reached peer.Peer // gRPC fills it in only if the call got a stream.
	err = l.lanes[c.lane].Invoke(ctx, method, request, response, append([]grpc.CallOption{grpc.Peer(&reached)}, options...)...)
	// A link that is still connecting is left to finish.
	if c.lane == Urgent && reached.Addr != nil && l.dead(err) {
		c.network.drop(c.address, l)
	}
	if err != nil {
		return c.network.interpret(err, reached.Addr != nil)
	}
	return nil
}

func (c conn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	ctx, l, err := c.prepare(ctx)
	if err != nil {
		return nil, err
	}
	return l.lanes[c.lane].NewStream(ctx, desc, method, options...)
}

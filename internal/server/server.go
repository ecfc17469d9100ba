// Package server is a node's face to the world: the gRPC API, and the HTTP routes for operators.
//
// Any node takes any request. It answers reads from its own K, and passes writes to the leader over
// the peer port, since a client may be able to reach only some of the nodes.
package server

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/internal/watch"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxRequestBytes fits a full batch with room to spare, so that a transaction somewhat over the
	// limit is refused in words of ours.
	maxRequestBytes = 4 << 20
	// maxHeaderBytes bounds a call's metadata, which compression could make far larger than what was sent.
	maxHeaderBytes = 16 << 10
	// maxStreams bounds the calls that one connection has under way.
	maxStreams = 4096
	// Fixed windows spare the ping with which gRPC would measure the link at every call. A stream's is
	// the least there is, and widens for a message that is being read.
	streamWindowBytes = 64 << 10
	connWindowBytes   = maxRequestBytes
	// streamWorkers keeps the grown stacks of that many handlers from one call to the next.
	streamWorkers = 32

	handshakeTimeout = 10 * time.Second
	healthInterval   = 100 * time.Millisecond
	// drainTimeout is how long calls under way get to finish when the node is told to stop.
	drainTimeout = time.Second
)

// A Server serves one node.
type Server struct {
	node     *node.Node
	observer Observer
	work     *work
	underway sync.Map // of an *atomic.Int32 for each holder: see occupy
	unread   sync.Map // of an *atomic.Int64 for each holder: see answerCounted
	watches  *watch.Hub
	grpc     *grpc.Server
	health   *health.Server

	// credentials is nil on an open cluster.
	credentials *auth.Node
	verifier    *auth.Verifier
	// Every call passes these, over gRPC or in process.
	unary  []grpc.UnaryServerInterceptor
	stream []grpc.StreamServerInterceptor
}

// New returns the server of n, which is open to all if there are no credentials. It must be called
// before n runs, as it adds to what peers can call.
func New(n *node.Node, credentials *auth.Node, observer Observer) *Server {
	s := &Server{node: n, observer: observer, work: newWork(n), health: health.NewServer()}
	s.credentials, s.verifier = credentials, auth.NewVerifier()
	s.unary = []grpc.UnaryServerInterceptor{s.observe, s.guardUnary}
	s.stream = []grpc.StreamServerInterceptor{s.guardStream}
	transport := insecure.NewCredentials()
	if credentials != nil {
		transport = gate.New(gate.Default).ForClients(credentials.ServerTLS())
	}
	s.grpc = grpc.NewServer(
		grpc.Creds(transport),
		grpc.ForceServerCodecV2(newCountingCodec()),
		grpc.ChainUnaryInterceptor(s.unary...),
		grpc.ChainStreamInterceptor(s.stream...),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxRecvMsgSize(maxRequestBytes),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.StaticStreamWindowSize(streamWindowBytes),
		grpc.StaticConnWindowSize(connWindowBytes),
		grpc.NumStreamWorkers(streamWorkers),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	)
	services := admitFirst{s.grpc, s}
	s.register(services)
	grpc_health_v1.RegisterHealthServer(services, s.health)
	reflection.Register(services)
	s.watches = watch.NewHub(n)
	n.Replica().RegisterService(&peerpb.Node_ServiceDesc, peerService{Server: s})
	api.RegisterRoutesServer(n.Replica(), leaderRoutes{Server: s})
	return s
}

// Serve answers gRPC calls until ctx ends, and gives those under way a moment to finish.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.reportHealth()
	failed := make(chan error, 1)
	go func() { failed <- s.grpc.Serve(listener) }()
	ticker := time.NewTicker(healthInterval)
	defer ticker.Stop()
	for {
		select {
		case err := <-failed:
			return err
		case <-ticker.C:
			s.reportHealth()
		case <-ctx.Done():
			s.health.Shutdown()
			s.watches.Close()
			defer time.AfterFunc(drainTimeout, s.grpc.Stop).Stop()
			s.grpc.GracefulStop()
			return nil
		}
	}
}

func (s *Server) reportHealth() {
	serving := grpc_health_v1.HealthCheckResponse_SERVING
	if s.node.Ready() != nil {
		serving = grpc_health_v1.HealthCheckResponse_NOT_SERVING
	}
	s.health.SetServingStatus("", serving)
	for service := range s.grpc.GetServiceInfo() {
		s.health.SetServingStatus(service, serving)
	}
}

func (s *Server) header() *api.Header {
	replica := s.node.Replica()
	identity := replica.Identity()
	return &api.Header{
		ClusterId:  identity.Cluster,
		Epoch:      identity.Epoch.Number,
		EpochNonce: identity.Epoch.Nonce,
		Node:       s.node.Name(),
		Leader:     replica.Stats().Leader.Name(),
	}
}

// statusOf turns the failure of a read into the status that tells a client whether to try again.
func statusOf(err error) error {
	if _, ok := status.FromError(err); ok {
		return err
	}
	if exceeded, ok := errors.AsType[*quota.ExceededError](err); ok {
		return retryStatus(exceeded.Error(), exceeded.RetryAfter)
	}
	code := codes.Unavailable // this node's K is behind, closed or damaged, and another's may not be
	switch {
	case errors.Is(err, fsm.ErrNoSuchIndex):
		code = codes.NotFound
	case errors.Is(err, fsm.ErrMalformed), errors.Is(err, kernel.ErrMalformed), errors.Is(err, fsm.ErrOverLimit), errors.Is(err, errTooLarge):
		code = codes.InvalidArgument
	case errors.Is(err, queue.ErrOverloaded):
		code = codes.ResourceExhausted
	}
	return status.Error(code, err.Error())
}

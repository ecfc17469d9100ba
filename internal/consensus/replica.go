// Package consensus runs one replica of a Raft log whose entries it does not
// interpret.
//
// A [Replica] goes through these steps:
//
//	Open    lock the directory and read the identity and the log
//	Join    serve peers, and form or join a cluster if it has none
//	Repair  replace damaged entries of the log with peers' copies
//	Start   run raft with an FSM
//	Stop    hand over leadership and end raft; Repair and Start may follow
//	Close   release everything
//
// Between Join and Start the caller brings its FSM up to the log's watermark,
// which raft would do on its main loop, deaf to its peers.
//
// Every method is safe in every step, and no wait outlasts its context, Stop or
// a failure. The caller must watch [Replica.Failed] and end the process when it
// fires: a replica that cannot write, or must not go on, has already fallen
// silent by then.
package consensus

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/transport"
)

const (
	// DefaultElectionTimeout replaces a dead leader in about a second, yet
	// tolerates several lost heartbeats.
	DefaultElectionTimeout = 500 * time.Millisecond
	// MinElectionTimeout leaves time for the two syncs of a vote.
	MinElectionTimeout = 50 * time.Millisecond

	// hungDiskGrace is how long a replica whose log has failed waits for the
	// goroutines that may be stuck writing it.
	hungDiskGrace = time.Second
)

var (
	// ErrStopped means that raft is not running on this replica.
	ErrStopped = errors.New("this node is starting or stopping")
	// ErrNotLeader means that this replica does not lead, or is handing over.
	ErrNotLeader = errors.New("this node is not the leader")
	// ErrNoLeader means that no leader with a quorum was found in time.
	ErrNoLeader = errors.New("no leader with a quorum could be reached")

	// ErrSuperseded is the failure of a replica that has heard of a later epoch.
	ErrSuperseded = errors.New("the cluster was recovered without this node")
	// ErrRemoved is the failure of a replica that is no longer a member.
	ErrRemoved = errors.New("this node was removed from the cluster")
	// ErrAmnesia is the failure of a lone founder whose old cluster has called.
	ErrAmnesia = errors.New("this node started a new cluster where an older one expects it")

	errClosed = errors.New("the replica is closed")
)

// Config describes a replica. InitialCluster and Join matter only while the
// directory has no cluster, so the same Config starts and restarts a node. With
// neither, the node founds a cluster alone.
type Config struct {
	// Dir holds the log and the identity.
	Dir string
	// Name is the node's name among the members.
	Name string
	// Listener accepts peers. Close closes it, and so does a failing Open.
	Listener net.Listener
	// Address is where peers will reach a node that founds a cluster alone. It
	// defaults to the Listener's.
	Address string
	// InitialCluster lists the founders, this node among them.
	InitialCluster []Peer
	// Join lists the peer addresses of some members of a living cluster.
	Join []string
	// Overrides says where to call members, whatever the cluster has recorded.
	Overrides []Peer

	// ElectionTimeout replaces DefaultElectionTimeout. Members should agree on it.
	ElectionTimeout time.Duration
	// Credentials secure the traffic between peers. Nil means none.
	Credentials credentials.TransportCredentials
	// Clock is the wall clock. Nil means time.Now.
	Clock func() time.Time
	// Logger may be nil.
	Logger hclog.Logger
	// ObserveSync, if set, is told how long each durable write took.
	ObserveSync func(time.Duration)
	// BeforeVoters, if set, runs on the leader before it gives or takes a vote,
	// while the members are held still. An error refuses the change.
	BeforeVoters func(ctx context.Context, now, next []Member) error
}

// complete checks a Config and fills in its defaults.
func (c *Config) complete() error {
	if c.Address == "" {
		c.Address = c.Listener.Addr().String()
	}
	if c.ElectionTimeout == 0 {
		c.ElectionTimeout = DefaultElectionTimeout
	}
	if c.Clock == nil {
		c.Clock = time.Now
	}
	if c.Logger == nil {
		c.Logger = hclog.NewNullLogger()
	}
	if c.ElectionTimeout < MinElectionTimeout {
		return fmt.Errorf("the election timeout is %v, and must be at least %v", c.ElectionTimeout, MinElectionTimeout)
	}
	if err := CheckName(c.Name); err != nil {
		return err
	}
	if err := c.CheckFormation(); err != nil {
		return err
	}
	c.completeFormation()
	return nil
}

// Replica is one node's part in a cluster.
type Replica struct {
	config  Config
	log     *raftlog.Log
	network *transport.Network

	// ctx ends with the first failure or with Close, which is its cause.
	ctx    context.Context
	cancel context.CancelCauseFunc
	failed chan struct{}
	// failOnce closes failed.
	failOnce  sync.Once
	serveOnce sync.Once

	// record is what the directory says. Changes are made under recording.
	record    atomic.Pointer[record]
	recording sync.Mutex

	// inviter is the last leader whose invitation the replica accepted, or nil.
	inviter atomic.Pointer[Peer]

	// running is nil unless started. Changes are made under lifecycle.
	running   atomic.Pointer[run]
	lifecycle sync.Mutex

	// lastRoster is the configuration with which raft last stopped, or nil.
	lastRoster atomic.Pointer[roster]
	damaged    chan struct{}

	leaderChanges, repairs atomic.Uint64
}

// Open locks the directory, creating it and a new incarnation if it is empty.
func Open(config Config) (*Replica, error) {
	r := &Replica{config: config, failed: make(chan struct{}), damaged: make(chan struct{}, 1)}
	r.ctx, r.cancel = context.WithCancelCause(context.Background())
	if err := r.openDir(); err != nil {
		r.cancel(err)
		return nil, errors.Join(err, config.Listener.Close())
	}
	r.network = transport.NewNetwork(transport.Options{
		Node:        r.Identity().ID.raft(),
		Timeout:     r.config.ElectionTimeout,
		Credentials: r.config.Credentials,
		Clock:       r.config.Clock,
		Logger:      r.config.Logger,
		Superseded:  r.superseded,
		Stranger:    r.strangerCalled,
	})
	r.network.RegisterOpenService(&peerpb.Formation_ServiceDesc, formationServer{replica: r})
	peerpb.RegisterReplicaServer(r.network, replicaServer{replica: r})
	peerpb.RegisterArchiveServer(r.network, archiveServer{log: r.log})
	return r, nil
}

func (r *Replica) openDir() (err error) {
	if err := r.config.complete(); err != nil {
		return err
	}
	r.log, err = raftlog.Open(r.config.Dir, raftlog.Options{Fatal: r.fail, Damaged: r.meetDamage, ObserveSync: r.config.ObserveSync})
	if err != nil {
		return withAdvice(err)
	}
	if err := r.loadRecord(); err != nil {
		return errors.Join(withAdvice(err), r.log.Close())
	}
	return nil
}

// withAdvice adds to an error of the log what an operator can do about it.
func withAdvice(err error) error {
	switch {
	case errors.Is(err, raftlog.ErrLocked):
		return fmt.Errorf("%w; stop that node, or give this one its own --data", err)
	case errors.Is(err, raftlog.ErrDamaged):
		return fmt.Errorf("%w; if the other nodes have a quorum, move the data directory aside and start this one again to rejoin them", err)
	}
	return err
}

// RegisterService adds a gRPC service to the peer port, behind the guard that
// checks cluster, epoch and target. Call it before Join.
func (r *Replica) RegisterService(desc *grpc.ServiceDesc, impl any) {
	r.network.RegisterService(desc, impl)
}

// Log returns the log, for reading. Its watermark covers every entry that the
// FSM has been given.
func (r *Replica) Log() *raftlog.Log { return r.log }

// Failed is closed when the replica has stopped for a reason of its own.
func (r *Replica) Failed() <-chan struct{} { return r.failed }

// Err says why the replica failed, or returns nil if it has not.
func (r *Replica) Err() error {
	select {
	case <-r.failed:
		return context.Cause(r.ctx)
	default:
		return nil
	}
}

func (r *Replica) fail(err error) {
	r.cancel(withAdvice(err))
	if !errors.Is(context.Cause(r.ctx), errClosed) {
		r.failOnce.Do(func() { close(r.failed) })
	}
}

// Close stops the replica if it is running and releases its port and directory.
func (r *Replica) Close() error {
	r.Stop()
	r.cancel(errClosed)
	r.serveOnce.Do(func() { _ = r.config.Listener.Close() }) // Once served, the network closes it.
	r.network.Close()
	return r.despiteHungDisk(r.log.Close)
}

// despiteHungDisk runs a step of shutting down, and gives up on it if the log
// has failed and the step does not end.
func (r *Replica) despiteHungDisk(step func() error) error {
	done := make(chan error, 1)
	go func() { done <- step() }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(hungDiskGrace):
			if err := r.log.Err(); err != nil {
				return err
			}
		}
	}
}

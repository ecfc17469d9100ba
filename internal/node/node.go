// Package node joins a replica of T to the state machine that turns it into K.
//
// A write goes through the queue into the Raft log, and comes back as the FSM's result. A read
// waits until the FSM holds everything that was committed when the read began. The FSM can be
// replaced while the process lives, because K is only ever a cache of T.
package node

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/disk"
	"github.com/sendkernel/sendkernel/internal/notary"
	"github.com/sendkernel/sendkernel/internal/outbox"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/kernel"
)

// Config describes a node.
type Config struct {
	// Data is the node's data directory.
	Data string
	// DiskReserve is the free space below which the node is short of room, or [disk.Auto].
	DiskReserve disk.Size
	// Replica describes its part in the cluster. Open sets its Dir, Logger and BeforeVoters.
	Replica consensus.Config
	Logger  hclog.Logger
	// Genesis makes what this node proposes if it leads a cluster that has no genesis: whether that is
	// secured, its first admin, its shard. Nil means [fsm.NewGenesis].
	Genesis func(cluster string, secret [32]byte) fsm.Genesis
	// Observe, if not nil, is told of every command applied. See [fsm.Config].
	Observe func(fsm.Result, *kernel.Receipt)
	// CompareInterval is how often roots are compared with peers, and ScrubShare the part of a core
	// that goes to checking what is stored. Zero turns either off.
	CompareInterval time.Duration
	ScrubShare      float64
}

// RaftDir returns the part of a data directory that holds T and the node's identity.
func RaftDir(data string) string { return filepath.Join(data, "raft") }

// A Node is safe for concurrent use, before, during and after [Node.Run].
type Node struct {
	config  Config
	log     hclog.Logger
	replica *consensus.Replica
	queue   *queue.Queue
	meters  quota.Meters // of what this node has put in the log
	disk    *disk.Meter
	monitor *audit.Monitor
	notary  *notary.Notary
	outbox  *outbox.Outbox

	scanning chan struct{} // holds a token during a step of an audit's scan, so audits take one core at most

	state     atomic.Pointer[state]
	rebuilds  atomic.Uint64
	scrubs    atomic.Uint64
	logScrubs atomic.Uint64
	shortage  atomic.Pointer[error] // set while too few voters have room
}

// A state is what a node is doing. Its machine is nil while K is closed.
type state struct {
	machine *fsm.FSM
	busy    string // why it does not serve; empty if raft is running
	out     bool   // it will not serve again before a restart
}

// ErrUnavailable marks a request that had no effect, and may succeed later or on another node.
var ErrUnavailable = errors.New("unavailable")

// Open locks the data directory, creating it if need be.
func Open(c Config) (*Node, error) {
	c.Replica.Dir, c.Replica.Logger = RaftDir(c.Data), c.Logger
	if c.Genesis == nil {
		c.Genesis = fsm.NewGenesis
	}
	n := &Node{config: c, log: c.Logger, scanning: make(chan struct{}, 1)}
	c.Replica.BeforeVoters = n.beforeVoters
	replica, err := consensus.Open(c.Replica)
	if err != nil {
		return nil, err
	}
	n.replica = replica
	if n.notary, err = notary.New(n, n.propose, n.log); err != nil {
		return nil, errors.Join(err, replica.Close())
	}
	if n.disk, err = disk.NewMeter(c.DiskReserve, c.Data, c.Replica.Dir); err != nil {
		return nil, errors.Join(err, replica.Close())
	}
	if n.monitor, err = audit.NewMonitor(c.Data, string(replica.Identity().ID), n.Name(), n.log); err != nil {
		return nil, errors.Join(err, replica.Close())
	}
	n.outbox = outbox.New(n, c.Data, n.log)
	peerpb.RegisterWitnessServer(replica, witnessService{node: n})
	peerpb.RegisterDiskServer(replica, diskService{meter: n.disk})
	n.queue = queue.New(n.proposeIfRoom)
	n.state.Store(&state{busy: "waiting to form or join a cluster"})
	return n, nil
}

// Name returns the node's name among the members.
func (n *Node) Name() string { return n.config.Replica.Name }

// Replica returns the node's part in the cluster.
func (n *Node) Replica() *consensus.Replica { return n.replica }

// Local returns K as far as this node has applied it, however stale, or nil while it is closed.
func (n *Node) Local() *fsm.FSM { return n.state.Load().machine }

// Waiting returns the load that the node has admitted and not yet proposed.
func (n *Node) Waiting() queue.Load { return n.queue.Waiting() }

// Rebuilds counts the times that the node found K damaged while running.
func (n *Node) Rebuilds() uint64 { return n.rebuilds.Load() }

// Ready returns nil if the node knows a leader and has caught up, and otherwise says why not.
func (n *Node) Ready() error {
	machine, err := n.serving()
	switch {
	case err != nil:
		return err
	case n.replica.Stats().Leader == "":
		return n.unavailable("it knows no leader; a majority of the voters must be running and connected")
	case !n.replica.CaughtUp():
		if err := n.replica.LeaderErr(); err != nil {
			return n.unavailable("it " + err.Error())
		}
		return n.unavailable("it is catching up with the leader")
	case machine.Status().Index == 0:
		return n.unavailable("it is waiting for genesis")
	}
	return nil
}

// serving returns the FSM that raft is driving.
func (n *Node) serving() (*fsm.FSM, error) {
	s := n.state.Load()
	if s.busy != "" {
		return nil, n.unavailable("it is " + s.busy)
	}
	if err := s.machine.Err(); err != nil {
		return nil, n.unavailable(err.Error())
	}
	return s.machine, nil
}

func (n *Node) unavailable(why string) error {
	return fmt.Errorf("%s is %w: %s", n.Name(), ErrUnavailable, why)
}

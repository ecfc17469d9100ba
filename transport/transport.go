package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

var errSnapshot = errors.New("snapshots are never sent: every node holds the whole log")

// Raft is what a Transport reads of the raft that it serves. *raft.Raft has it,
// and none of these calls waits for raft's main loop.
type Raft interface {
	State() raft.RaftState
	CurrentTerm() uint64
	CommitIndex() uint64
	GetConfiguration() raft.ConfigurationFuture
}

// Route gives the host and port at which to call a server of the
// configuration, or an error if it is not to be called. It lets an address be
// overridden locally, when there is no quorum to change it.
type Route func(raft.ServerID, raft.ServerAddress) (string, error)

// Transport is a raft.Transport with pre-vote, for one instance of raft.
type Transport struct {
	network *Network
	address raft.ServerAddress
	route   Route
	// raft is nil until Attach.
	raft atomic.Pointer[Raft]

	// ctx ends at Close, and with it every call in either direction.
	ctx    context.Context
	cancel context.CancelFunc

	consumer chan raft.RPC
	// heartbeats and commits each hold at most one request that nobody awaits.
	heartbeats chan *raft.AppendEntriesRequest
	commits    chan *raft.AppendEntriesRequest

	mu       sync.Mutex
	progress map[raft.ServerID]Progress
	leads    map[raft.ServerID]*lead
	// matched is an empty request at the end of the last one that raft accepted.
	matched raft.AppendEntriesRequest
	// announced is the latest commit index given to LearnCommit, and its term.
	announced position
}

type position struct{ term, index uint64 }

var _ interface {
	raft.Transport
	raft.WithPreVote
	raft.WithClose
} = (*Transport)(nil)

// NewTransport returns a Transport for a node whose own address is the one
// given. Pass it to raft.NewRaft and then call Attach.
func (n *Network) NewTransport(address raft.ServerAddress, route Route) *Transport {
	t := &Transport{
		network:    n,
		address:    address,
		route:      route,
		consumer:   make(chan raft.RPC),
		heartbeats: make(chan *raft.AppendEntriesRequest, 1),
		commits:    make(chan *raft.AppendEntriesRequest, 1),
		progress:   map[raft.ServerID]Progress{},
		leads:      map[raft.ServerID]*lead{},
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t
}

// Attach starts the traffic to and from r, in place of any earlier Transport's.
func (t *Transport) Attach(r Raft) {
	t.raft.Store(&r)
	t.network.current.Store(t)
	go t.relay()
}

// Close ends all calls and leaves the Network open. Call it before shutting
// raft down, which waits for those calls.
func (t *Transport) Close() error {
	t.cancel()
	t.network.current.CompareAndSwap(t, nil)
	return nil
}

// Consumer returns the channel of incoming calls.
func (t *Transport) Consumer() <-chan raft.RPC { return t.consumer }

// LocalAddr returns the node's own address.
func (t *Transport) LocalAddr() raft.ServerAddress { return t.address }

// EncodePeer returns the ID, a NUL and the address. Raft records its vote by
// these bytes, so with the address alone two candidates that gave the same one
// could both have it.
func (t *Transport) EncodePeer(id raft.ServerID, address raft.ServerAddress) []byte {
	return []byte(string(id) + "\x00" + string(address))
}

// DecodePeer returns the address given to EncodePeer.
func (t *Transport) DecodePeer(encoded []byte) raft.ServerAddress {
	_, address, _ := bytes.Cut(encoded, []byte{0})
	return raft.ServerAddress(address)
}

// SetHeartbeatHandler ignores the handler, which would change raft's term and
// state outside its main loop.
func (t *Transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines. Raft's pipeline can deadlock, and drains a
// backlog more slowly than plain calls do.
func (t *Transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// InstallSnapshot refuses, as a snapshot would leave a gap in the peer's log.
func (t *Transport) InstallSnapshot(raft.ServerID, raft.ServerAddress, *raft.InstallSnapshotRequest, *raft.InstallSnapshotResponse, io.Reader) error {
	t.network.refusedSnapshots.Add(1)
	return errSnapshot
}

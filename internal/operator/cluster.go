package operator

import (
	"context"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/plain"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Status is the cluster as one node sees it.
type Status struct {
	ClusterID string
	Epoch     uint64
	Leader    string // a node's name, or empty
	Limits    Limits
	Nodes     []Node // sorted by name
}

// A Node is a member of the cluster.
type Node struct {
	Name, ID, PeerAddress string
	Voter                 bool
	Role                  Role
	Applied               kernel.Index
	Root                  []byte // of the ledger up to Applied
	Ready                 bool
	// Error says why the node could not be reached or is not ready, or why as leader it refuses writes.
	Error string
}

// A Role is the part that a node plays at the moment.
type Role string

// The roles.
const (
	Leader      Role = "leader"
	Follower    Role = "follower"
	Candidate   Role = "candidate"
	Starting    Role = "starting"
	Unreachable Role = "unreachable"
)

// Status asks a node how every member is. It needs no quorum.
func (a *Admin) Status(ctx context.Context) (Status, error) {
	reply, err := api.NewClusterClient(a.conn).Status(ctx, &api.StatusRequest{})
	if err != nil {
		return Status{}, err
	}
	return StatusOf(reply), nil
}

// StatusOf is like [client.ReceiptOf].
func StatusOf(reply *api.StatusResponse) Status {
	header := reply.GetHeader()
	s := Status{ClusterID: header.GetClusterId(), Epoch: header.GetEpoch(), Leader: header.GetLeader(), Limits: limitsOf(reply.GetLimits())}
	for _, n := range reply.GetNodes() {
		s.Nodes = append(s.Nodes, Node{
			Name: n.GetName(), ID: n.GetId(), PeerAddress: n.GetPeerAddress(), Voter: n.GetVoter(),
			Role:    Role(strings.ToLower(strings.TrimPrefix(n.GetRole().String(), "ROLE_"))),
			Applied: kernel.Index(n.GetApplied()), Root: n.GetRoot(), Ready: n.GetReady(), Error: plain.Error(n.GetError()),
		})
	}
	return s
}

// A Snapshot is one member's answer to a request for a snapshot.
type Snapshot struct {
	Node  string
	Index kernel.Index
	// Error says why the member took none.
	Error string
}

// Snapshot has every member take a snapshot. That some could not is no error:
// their answers say so.
func (a *Admin) Snapshot(ctx context.Context) ([]Snapshot, error) {
	reply, err := api.NewClusterClient(a.conn).Snapshot(ctx, &api.SnapshotRequest{})
	if err != nil {
		return nil, err
	}
	var snapshots []Snapshot
	for _, n := range reply.GetNodes() {
		snapshots = append(snapshots, Snapshot{n.GetName(), kernel.Index(n.GetIndex()), plain.Error(n.GetError())})
	}
	return snapshots, nil
}

// Limits bound the gas of a cluster's transactions.
type Limits struct {
	DefaultGas kernel.Gas // for one that states none
	MaxGas     kernel.Gas // the most that one may state
}

func limitsOf(m *api.Limits) Limits {
	return Limits{kernel.Gas(m.GetDefaultGas()), kernel.Gas(m.GetMaxGas())}
}

// SetLimits changes the limits for all later transactions; a zero field keeps
// its value. The change is a submission like any other, with a request ID that
// may be left empty, and with the errors of [client.Client.Submit].
func (a *Admin) SetLimits(ctx context.Context, requestID string, limits Limits) (client.Receipt, error) {
	m := &api.Limits{DefaultGas: uint64(limits.DefaultGas), MaxGas: uint64(limits.MaxGas)}
	return receiptOf(api.NewClusterClient(a.conn).SetLimits(ctx, &api.SetLimitsRequest{RequestId: orNew(requestID), Limits: m}))
}

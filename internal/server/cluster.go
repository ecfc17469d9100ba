package server

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// A member gets describeTimeout to say how it is, and spends up to describeLag of that on reaching
	// the asker's index, so that the members of a quiet cluster show the same root.
	describeTimeout = time.Second
	describeLag     = 100 * time.Millisecond

	// A member gets snapshotLag to reach the index that its snapshot must cover.
	snapshotLag = 5 * time.Second
)

type clusterService struct {
	*Server
	api.UnimplementedClusterServer
}

func (s clusterService) Ping(context.Context, *api.PingRequest) (*api.PingResponse, error) {
	return &api.PingResponse{Header: s.header(), Ready: s.node.Ready() == nil}, nil
}

// askMembers returns the answers of all members, asked at once, in the order of their names.
// It passes ask a nil peer for this node.
func askMembers[T any](s *Server, ask func(consensus.Member, peerpb.NodeClient) T) []T {
	replica := s.node.Replica()
	self, members := replica.Identity().ID, replica.Members()
	if len(members) == 0 {
		members = []consensus.Member{{ID: self}}
	}
	answers := make([]T, len(members))
	var all sync.WaitGroup
	for i, m := range members {
		var peer peerpb.NodeClient
		if m.ID != self {
			peer = peerpb.NewNodeClient(replica.Conn(m))
		}
		all.Go(func() { answers[i] = ask(m, peer) })
	}
	all.Wait()
	return answers
}

func (s clusterService) Status(ctx context.Context, _ *api.StatusRequest) (*api.StatusResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, describeTimeout)
	defer cancel()
	reply, reached := &api.StatusResponse{Header: s.header()}, new(peerpb.Reached)
	if machine := s.node.Local(); machine != nil {
		reached.RaftIndex = machine.Status().RaftIndex
		if limits, err := machine.Limits(); err == nil {
			reply.Limits = limitsMessage(limits)
		}
	}
	reply.Nodes = askMembers(s.Server, func(m consensus.Member, peer peerpb.NodeClient) (n *api.NodeStatus) {
		var err error
		if peer == nil {
			n = s.describeHere(ctx, reached)
		} else if n, err = peer.Describe(ctx, reached); err != nil {
			n = &api.NodeStatus{Role: api.NodeStatus_ROLE_UNREACHABLE, Error: status.Convert(err).Message()}
		}
		n.Name, n.Id, n.PeerAddress, n.Voter = m.Name(), string(m.ID), m.Address, m.Role == consensus.Voter
		return n
	})
	return reply, nil
}

var roles = map[raft.RaftState]api.NodeStatus_Role{
	raft.Leader:    api.NodeStatus_ROLE_LEADER,
	raft.Follower:  api.NodeStatus_ROLE_FOLLOWER,
	raft.Candidate: api.NodeStatus_ROLE_CANDIDATE,
	raft.Shutdown:  api.NodeStatus_ROLE_STARTING,
}

func (s *Server) describeHere(ctx context.Context, reached *peerpb.Reached) *api.NodeStatus {
	n := &api.NodeStatus{Role: roles[s.node.Replica().Stats().State], Ready: true}
	if machine := s.node.Local(); machine != nil {
		ctx, cancel := context.WithTimeout(ctx, describeLag)
		defer cancel()
		_ = machine.Wait(ctx, reached.GetRaftIndex()) // If it is further behind, its index shows that.
		if at := machine.Status(); at.Index > 0 {
			n.Applied, n.Root = uint64(at.Index), at.Root[:]
		}
	}
	if err := s.node.Ready(); err != nil {
		n.Ready, n.Error = false, err.Error()
	} else if err := s.node.Room(); err != nil {
		n.Error = "writes are refused: " + err.Error()
	}
	return n
}

func (s clusterService) Snapshot(ctx context.Context, _ *api.SnapshotRequest) (*api.SnapshotResponse, error) {
	machine, err := s.node.Read(ctx)
	if err != nil {
		return nil, statusOf(err)
	}
	reached := &peerpb.Reached{RaftIndex: machine.Status().RaftIndex}
	nodes := askMembers(s.Server, func(m consensus.Member, peer peerpb.NodeClient) (n *api.NodeSnapshot) {
		var err error
		if peer == nil {
			n = s.snapshotHere(ctx, reached)
		} else if _, err = describeSoon(ctx, peer); err == nil {
			n, err = peer.Snapshot(ctx, reached)
		}
		if err != nil {
			n = &api.NodeSnapshot{Error: status.Convert(err).Message()}
		}
		n.Name = m.Name()
		return n
	})
	return &api.SnapshotResponse{Header: s.header(), Nodes: nodes}, nil
}

// describeSoon finds out a frozen member before a call that may rightly take long.
func describeSoon(ctx context.Context, peer peerpb.NodeClient) (*api.NodeStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, snapshotLag)
	defer cancel()
	return peer.Describe(ctx, new(peerpb.Reached))
}

func (s *Server) snapshotHere(ctx context.Context, reached *peerpb.Reached) *api.NodeSnapshot {
	ctx, cancel := context.WithTimeout(ctx, snapshotLag)
	defer cancel()
	machine := s.node.Local()
	if machine == nil || machine.Wait(ctx, reached.GetRaftIndex()) != nil {
		return &api.NodeSnapshot{Error: "it has not caught up; try again when it is ready"}
	}
	taken, err := machine.Snapshots().Take()
	if err != nil {
		return &api.NodeSnapshot{Error: err.Error()}
	}
	return &api.NodeSnapshot{Index: uint64(taken.Index)}
}

func (s clusterService) SetLimits(ctx context.Context, r *api.SetLimitsRequest) (*api.SetLimitsResponse, error) {
	limits := fsm.Limits{DefaultGas: kernel.Gas(r.GetLimits().GetDefaultGas()), MaxGas: kernel.Gas(r.GetLimits().GetMaxGas())}
	answer := s.command(ctx, fsm.SetLimits{RequestID: r.GetRequestId(), By: submitterOf(ctx), Limits: limits})
	return &api.SetLimitsResponse{Header: s.header(), Answer: answer}, nil
}

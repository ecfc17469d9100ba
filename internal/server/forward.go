package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

const (
	// leaderPatience is how long a write waits for a leader that will take it: about one election.
	leaderPatience = 2 * time.Second
	leaderPoll     = 10 * time.Millisecond
)

// A write is so many commands, which only the leader can run.
type write struct {
	commands int
	here     func() []*api.Answer
	there    func(peerpb.NodeClient, grpc.CallOption) (*api.SubmitResponse, error)
}

// atLeader has the leader answer a write, trying again for as long as it certainly had no effect.
func (s *Server) atLeader(ctx context.Context, w write) []*api.Answer {
	search, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	for {
		answers := s.tryLeader(search, w)
		if !nobodyTook(answers) {
			return answers
		}
		if !wait.Sleep(search, leaderPoll) {
			return answers
		}
	}
}

func (s *Server) tryLeader(search context.Context, w write) []*api.Answer {
	leader, err := s.node.Replica().Leader(search)
	if err != nil {
		if why := s.node.Ready(); why != nil {
			return failAll(w.commands, why)
		}
		return failAll(w.commands, fmt.Errorf("%s is %w: %w", s.node.Name(), node.ErrUnavailable, err))
	}
	if leader.Conn == nil {
		return w.here()
	}
	response, err := w.there(peerpb.NewNodeClient(leader.Conn), grpc.MaxCallRecvMsgSize(api.MaxResponseBytes))
	if err == nil {
		return response.GetAnswers()
	}
	kind := queue.ErrUnknown
	if transport.Undelivered(err) {
		kind = node.ErrUnavailable
	}
	return failAll(w.commands, fmt.Errorf("%w: %s got no answer from the leader, %s: %s",
		kind, s.node.Name(), leader.Name(), status.Convert(err).Message()))
}

// nobodyTook reports whether everything was refused, and something only for want of a leader.
func nobodyTook(answers []*api.Answer) bool {
	return !slices.ContainsFunc(answers, func(a *api.Answer) bool { return a.GetRefusal() == nil }) &&
		slices.ContainsFunc(answers, func(a *api.Answer) bool {
			return a.GetRefusal().GetCode() == api.Refusal_CODE_UNAVAILABLE
		})
}

// peerService answers for this node when another has the client.
type peerService struct {
	*Server
	peerpb.UnimplementedNodeServer
}

func (s peerService) Submit(ctx context.Context, r *api.SubmitRequest) (*api.SubmitResponse, error) {
	return &api.SubmitResponse{Answers: s.submitHere(ctx, r)}, nil
}

func (s peerService) SetLimits(ctx context.Context, r *api.SetLimitsRequest) (*api.SubmitResponse, error) {
	return &api.SubmitResponse{Answers: s.setLimitsHere(ctx, r)}, nil
}

func (s peerService) Describe(ctx context.Context, r *peerpb.Reached) (*api.NodeStatus, error) {
	return s.describeHere(ctx, r), nil
}

func (s peerService) Snapshot(ctx context.Context, r *peerpb.Reached) (*api.NodeSnapshot, error) {
	return s.snapshotHere(ctx, r), nil
}

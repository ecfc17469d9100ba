package server

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/consensus"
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

// submitterOf returns the caller as a command must name it.
func submitterOf(ctx context.Context) fsm.Submitter {
	caller := auth.CallerOf(ctx)
	return fsm.Submitter{Name: caller.Name, Keyed: caller.Keyed}
}

// command has the leader run a command of any kind. The FSM decides whether its submitter may.
func (s *Server) command(ctx context.Context, c fsm.Command) *api.Answer {
	if err := fsm.Check(c); err != nil {
		return refusal(api.Refusal_CODE_INVALID, err)
	}
	return s.atLeader(ctx, []fsm.Command{c}, false)[0]
}

// atLeader has the leader run commands, trying again for as long as they certainly had no effect.
func (s *Server) atLeader(ctx context.Context, commands []fsm.Command, effects bool) []*api.Answer {
	if len(commands) == 0 {
		return nil
	}
	search, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	for {
		leader, err := s.leader(search)
		if err != nil {
			return failAll(len(commands), err)
		}
		answers := s.runAt(ctx, leader, commands, effects)
		if !nobodyTook(answers) || !wait.Sleep(search, leaderPoll) {
			return answers
		}
	}
}

// leader waits for there to be one, and otherwise returns a [node.ErrUnavailable].
func (s *Server) leader(ctx context.Context) (consensus.Leader, error) {
	for {
		leader, err := s.node.Replica().Leader(ctx)
		if err == nil {
			return leader, nil
		}
		if !wait.Sleep(ctx, leaderPoll) {
			return leader, cmp.Or(s.node.Ready(), fmt.Errorf("%s is %w: %w", s.node.Name(), node.ErrUnavailable, err))
		}
	}
}

func (s *Server) runAt(ctx context.Context, leader consensus.Leader, commands []fsm.Command, effects bool) []*api.Answer {
	if leader.Conn == nil {
		return s.run(ctx, commands, effects)
	}
	request := &peerpb.RunRequest{Commands: fsm.Entry{Commands: commands}.Encode(), Effects: effects}
	response, err := peerpb.NewNodeClient(leader.Conn).Run(ctx, request, grpc.MaxCallRecvMsgSize(api.MaxResponseBytes))
	if err == nil {
		return response.GetAnswers()
	}
	kind := queue.ErrUnknown
	if transport.Undelivered(err) {
		kind = node.ErrUnavailable
	}
	return failAll(len(commands), fmt.Errorf("%w: %s got no answer from the leader, %s: %s",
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

func (s peerService) Run(ctx context.Context, r *peerpb.RunRequest) (*api.SubmitResponse, error) {
	entry, err := fsm.DecodeEntry(r.GetCommands())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return &api.SubmitResponse{Answers: s.run(ctx, entry.Commands, r.GetEffects())}, nil
}

func (s peerService) Describe(ctx context.Context, r *peerpb.Reached) (*api.NodeStatus, error) {
	return s.describeHere(ctx, r), nil
}

func (s peerService) Snapshot(ctx context.Context, r *peerpb.Reached) (*api.NodeSnapshot, error) {
	return s.snapshotHere(ctx, r), nil
}

package transport

import (
	"context"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

var errNotRunning = status.Error(codes.Unavailable, "raft is not running on this node")

// raftServer hands incoming calls to the Network's current Transport.
type raftServer struct {
	peerpb.UnimplementedRaftServer
	network *Network
}

func (s raftServer) clock() *peerpb.Instant { return peerpb.InstantOf(s.network.options.Clock()) }

func (s raftServer) AppendEntries(ctx context.Context, message *peerpb.AppendEntriesRequest) (*peerpb.AppendEntriesResponse, error) {
	t := s.network.current.Load()
	if t == nil {
		return nil, errNotRunning
	}
	request, err := decodeAppend(message)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	response, err := t.receiveAppend(ctx, request)
	if err != nil {
		return nil, err
	}
	return encodeAppendResponse(response, s.clock()), nil
}

func (s raftServer) RequestVote(ctx context.Context, message *peerpb.RequestVoteRequest) (*peerpb.RequestVoteResponse, error) {
	t, request := s.network.current.Load(), decodeVote(message)
	t.vouchFor(&request.RPCHeader)
	response, err := deliver[raft.RequestVoteResponse](ctx, t, request)
	if err != nil {
		return nil, err
	}
	return encodeVoteResponse(response, s.clock()), nil
}

func (s raftServer) RequestPreVote(ctx context.Context, message *peerpb.RequestVoteRequest) (*peerpb.RequestVoteResponse, error) {
	t, request := s.network.current.Load(), decodePreVote(message)
	t.vouchFor(&request.RPCHeader)
	response, err := deliver[raft.RequestPreVoteResponse](ctx, t, request)
	if err != nil {
		return nil, err
	}
	return encodePreVoteResponse(response, s.clock()), nil
}

func (s raftServer) TimeoutNow(ctx context.Context, message *peerpb.TimeoutNowRequest) (*peerpb.TimeoutNowResponse, error) {
	t := s.network.current.Load()
	if t != nil && !t.follows(message.GetTerm()) {
		return nil, status.Errorf(codes.FailedPrecondition, "this node does not follow the leader of term %d", message.GetTerm())
	}
	response, err := deliver[raft.TimeoutNowResponse](ctx, t, &raft.TimeoutNowRequest{RPCHeader: decodeHeader(message.GetHeader())})
	if err != nil {
		return nil, err
	}
	return &peerpb.TimeoutNowResponse{Header: encodeHeader(response.RPCHeader)}, nil
}

// Campaign makes the node stand for election at once. It spares a sole voter
// the wait for a leader that cannot exist.
func (t *Transport) Campaign(ctx context.Context) error {
	_, err := deliver[raft.TimeoutNowResponse](ctx, t, &raft.TimeoutNowRequest{RPCHeader: t.header()})
	return err
}

func (t *Transport) header() raft.RPCHeader {
	id := t.network.options.Node
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(id), Addr: t.EncodePeer(id, t.address)}
}

func (t *Transport) follows(term uint64) bool {
	r := t.attached()
	return r.State() == raft.Follower && r.CurrentTerm() == term
}

func (t *Transport) receiveAppend(ctx context.Context, request *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	// A heartbeat that changes nothing is answered here, so that a follower busy
	// with its disk does not cost the leader its lease.
	if isHeartbeat(request) && t.follows(request.Term) {
		offer(t.heartbeats, request)
		return &raft.AppendEntriesResponse{RPCHeader: t.header(), Term: request.Term, Success: true}, nil
	}
	// Raft would commit up to its own last entry, which may be a stale one that
	// this request says nothing about.
	last := end(request)
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, last.index)
	response, err := deliver[raft.AppendEntriesResponse](ctx, t, request)
	if err == nil && response.Success && !isHeartbeat(request) {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.matched = raft.AppendEntriesRequest{RPCHeader: request.RPCHeader, Term: request.Term, PrevLogEntry: last.index, PrevLogTerm: last.term}
		t.offerCommit()
	}
	return response, err
}

// LearnCommit tells a follower that the leader of term has committed index.
// The leader itself would say so only with its next entries or its next tick.
func (t *Transport) LearnCommit(term, index uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if term > t.announced.term || term == t.announced.term && index > t.announced.index {
		t.announced = position{term: term, index: index}
		t.offerCommit()
	}
}

// offerCommit gives raft the request that the leader's next tick would, if it
// has news. The caller holds t.mu.
func (t *Transport) offerCommit() {
	request := t.matched
	request.LeaderCommitIndex = min(t.announced.index, request.PrevLogEntry)
	if request.Term == t.announced.term && request.LeaderCommitIndex > t.attached().CommitIndex() {
		offer(t.commits, &request)
	}
}

// offer leaves request in a slot, in place of any older one.
func offer(slot chan *raft.AppendEntriesRequest, request *raft.AppendEntriesRequest) {
	for {
		select {
		case slot <- request:
			return
		default:
		}
		select {
		case <-slot:
		default:
		}
	}
}

// relay passes to raft's main loop the requests whose answers nobody needs.
func (t *Transport) relay() {
	for {
		var request *raft.AppendEntriesRequest
		select {
		case request = <-t.heartbeats:
		case request = <-t.commits:
		case <-t.ctx.Done():
			return
		}
		_, _ = deliver[raft.AppendEntriesResponse](t.ctx, t, request)
	}
}

// deliver has raft's main loop answer a request. t may be nil.
func deliver[Response any](ctx context.Context, t *Transport, request raft.WithRPCHeader) (*Response, error) {
	if t == nil {
		return nil, errNotRunning
	}
	answers := make(chan raft.RPCResponse, 1) // Raft must not wait for a caller that left.
	consumer := t.consumer
	for {
		select {
		case consumer <- raft.RPC{Command: request, RespChan: answers}:
			consumer = nil
		case answer := <-answers:
			if response, ok := answer.Response.(*Response); ok && answer.Error == nil {
				return response, nil
			}
			return nil, status.Errorf(codes.Internal, "raft: %v", answer.Error)
		case <-ctx.Done():
			return nil, status.FromContextError(ctx.Err()).Err()
		case <-t.ctx.Done():
			return nil, errNotRunning
		}
	}
}

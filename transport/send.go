package transport

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

const (
	// batchBytes bounds the entries in one message, unless there is only one.
	// Raft batches by count alone. A follower queues up to 128 messages for its
	// FSM, so this also bounds the memory of catching up.
	batchBytes = 1 << 20

	// appendTimeouts is the deadline for entries, in election timeouts. It is
	// long because they wait for the follower's disk and for room in its FSM.
	appendTimeouts = 20

	// resendDelay is the pause between attempts to send entries.
	resendDelay = 50 * time.Millisecond
)

var (
	errDeposed     = errors.New("this node has moved on to a later term")
	errReaddressed = errors.New("the member's address changed during the call")
)

// AppendEntries sends a heartbeat or entries.
func (t *Transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	address, err := t.route(id, target)
	if err != nil {
		return err
	}
	if isHeartbeat(request) {
		if *response, err = t.append(id, address, Urgent, request); err != nil && !errors.Is(err, errDeposed) {
			t.noteSilence(id, err)
		}
		return err
	}
	if err := t.withhold(id, request); err != nil {
		return err
	}
	if *response, err = t.replicate(id, target, address, request); err != nil || !response.Success {
		return err
	}
	t.noteLead(id, target, address, request)
	// On success raft reads the member's record without the lock under which it
	// changes the address. On an error it takes that lock, and sends again.
	if current, member := t.addressOf(id); member && current != target {
		return errReaddressed
	}
	return nil
}

// replicate reports success only if every piece of a request had it, since raft
// credits the peer with all of its entries.
func (t *Transport) replicate(id raft.ServerID, target raft.ServerAddress, address string, request *raft.AppendEntriesRequest) (raft.AppendEntriesResponse, error) {
	response, accepted := t.sentAhead(id, request)
	for _, piece := range split(request) {
		if !accepted {
			var err error
			if response, err = t.appendPatiently(id, target, address, piece); err != nil || !response.Success {
				return response, err
			}
		}
		t.noteMatch(id, piece.Term, end(piece).index)
	}
	return response, nil
}

// appendPatiently keeps trying for as long as the request makes sense. Given
// errors, raft would back off to ten seconds, and sleep through the peer's return.
func (t *Transport) appendPatiently(id raft.ServerID, target raft.ServerAddress, address string, request *raft.AppendEntriesRequest) (raft.AppendEntriesResponse, error) {
	for {
		response, err := t.append(id, address, Bulk, request)
		if err == nil || !t.replicates(id, target, request.Term) {
			return response, err
		}
		select {
		case <-time.After(resendDelay):
		case <-t.ctx.Done():
			return response, err
		}
	}
}

// replicates reports whether this node leads in term and has such a member.
func (t *Transport) replicates(id raft.ServerID, target raft.ServerAddress, term uint64) bool {
	r := t.attached()
	if r == nil || r.State() != raft.Leader || r.CurrentTerm() != term {
		return false
	}
	current, member := t.addressOf(id)
	return member && current == target
}

// addressOf looks a server up in the latest configuration.
func (t *Transport) addressOf(id raft.ServerID) (address raft.ServerAddress, member bool) {
	for _, server := range t.attached().GetConfiguration().Configuration().Servers {
		if server.ID == id {
			return server.Address, true
		}
	}
	return "", false
}

func (t *Transport) append(id raft.ServerID, address string, lane Lane, request *raft.AppendEntriesRequest) (raft.AppendEntriesResponse, error) {
	// A deposed leader may have read these entries while its log was rewritten.
	if r := t.attached(); r == nil || r.CurrentTerm() > request.Term {
		return raft.AppendEntriesResponse{}, errDeposed
	}
	reply, err := call(t, id, address, lane, peerpb.RaftClient.AppendEntries, encodeAppend(request))
	if err != nil {
		return raft.AppendEntriesResponse{}, err
	}
	t.noteReply(id, reply.GetClock())
	return decodeAppendResponse(reply), nil
}

// split cuts a request into consecutive ones of at most batchBytes.
func split(request *raft.AppendEntriesRequest) []*raft.AppendEntriesRequest {
	var pieces []*raft.AppendEntriesRequest
	rest := *request
	for {
		piece := rest
		piece.Entries = rest.Entries[:fitting(rest.Entries)]
		pieces = append(pieces, &piece)
		if rest.Entries = rest.Entries[len(piece.Entries):]; len(rest.Entries) == 0 {
			return pieces
		}
		last := end(&piece)
		rest.PrevLogEntry, rest.PrevLogTerm = last.index, last.term
	}
}

// fitting returns how many of the first entries go in one message.
func fitting(entries []*raft.Log) int {
	size := 0
	for i, entry := range entries {
		if size += len(entry.Data) + len(entry.Extensions); size > batchBytes {
			return max(i, 1)
		}
	}
	return len(entries)
}

// RequestVote asks a peer for its vote.
func (t *Transport) RequestVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse) error {
	reply, err := callUrgently(t, id, target, peerpb.RaftClient.RequestVote, encodeVote(request))
	if err != nil {
		return err
	}
	t.noteReply(id, reply.GetClock())
	*response = decodeVoteResponse(reply)
	return nil
}

// RequestPreVote asks a peer whether it would vote.
func (t *Transport) RequestPreVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	reply, err := callUrgently(t, id, target, peerpb.RaftClient.RequestPreVote, encodePreVote(request))
	if err != nil {
		// Raft counts an error with certain words in it as a vote, so it is not
		// shown the peer's.
		t.noteSilence(id, err)
		return fmt.Errorf("no answer: %s", status.Code(err))
	}
	t.noteReply(id, reply.GetClock())
	*response = decodePreVoteResponse(reply)
	return nil
}

// TimeoutNow tells a peer to start an election. It is tried once.
func (t *Transport) TimeoutNow(id raft.ServerID, target raft.ServerAddress, request *raft.TimeoutNowRequest, response *raft.TimeoutNowResponse) error {
	r := t.attached()
	if r == nil {
		return errClosed
	}
	term := r.CurrentTerm()
	if r.State() != raft.Leader {
		return errDeposed
	}
	message := &peerpb.TimeoutNowRequest{Header: encodeHeader(request.RPCHeader), Term: term}
	reply, err := callUrgently(t, id, target, peerpb.RaftClient.TimeoutNow, message)
	if err != nil {
		return err
	}
	*response = raft.TimeoutNowResponse{RPCHeader: decodeHeader(reply.GetHeader())}
	return nil
}

func (t *Transport) attached() Raft {
	if r := t.raft.Load(); r != nil {
		return *r
	}
	return nil
}

// method is a method of the Raft service.
type method[Request, Reply any] func(peerpb.RaftClient, context.Context, *Request, ...grpc.CallOption) (*Reply, error)

func callUrgently[Request, Reply any](t *Transport, id raft.ServerID, target raft.ServerAddress, m method[Request, Reply], request *Request) (*Reply, error) {
	address, err := t.route(id, target)
	if err != nil {
		return nil, err
	}
	return call(t, id, address, Urgent, m, request)
}

// call makes one attempt, with a deadline, since raft gives none.
func call[Request, Reply any](t *Transport, id raft.ServerID, address string, lane Lane, m method[Request, Reply], request *Request) (*Reply, error) {
	timeout := t.network.options.Timeout
	if lane == Bulk {
		timeout *= appendTimeouts
	}
	ctx, cancel := context.WithTimeout(t.ctx, timeout)
	defer cancel()
	return m(peerpb.NewRaftClient(t.network.Conn(id, address, lane)), ctx, request)
}

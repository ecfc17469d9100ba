package transport

import (
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

func isHeartbeat(r *raft.AppendEntriesRequest) bool {
	return r.PrevLogEntry == 0 && len(r.Entries) == 0 && r.LeaderCommitIndex == 0
}

// end returns the last entry that a request vouches for.
func end(r *raft.AppendEntriesRequest) position {
	if n := len(r.Entries); n > 0 {
		return position{term: r.Entries[n-1].Term, index: r.Entries[n-1].Index}
	}
	return position{term: r.PrevLogTerm, index: r.PrevLogEntry}
}

func encodeHeader(h raft.RPCHeader) *peerpb.RaftHeader {
	return &peerpb.RaftHeader{ProtocolVersion: int64(h.ProtocolVersion), Id: h.ID, Addr: h.Addr}
}

func decodeHeader(m *peerpb.RaftHeader) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersion(m.GetProtocolVersion()), ID: m.GetId(), Addr: m.GetAddr()}
}

func encodeAppend(r *raft.AppendEntriesRequest) *peerpb.AppendEntriesRequest {
	entries := make([]*peerpb.LogEntry, len(r.Entries))
	for i, e := range r.Entries {
		entries[i] = peerpb.EntryOf(e)
	}
	return &peerpb.AppendEntriesRequest{
		Header: encodeHeader(r.RPCHeader), Term: r.Term,
		Leader:       r.Leader, //nolint:staticcheck // Raft still fills it in and falls back on it.
		PrevLogEntry: r.PrevLogEntry, PrevLogTerm: r.PrevLogTerm,
		Entries: entries, LeaderCommitIndex: r.LeaderCommitIndex,
	}
}

// decodeAppend refuses entries on which raft would panic, then and at every
// later start.
func decodeAppend(m *peerpb.AppendEntriesRequest) (*raft.AppendEntriesRequest, error) {
	r := &raft.AppendEntriesRequest{
		RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(),
		Leader:       m.GetLeader(), //nolint:staticcheck // As in encodeAppend.
		PrevLogEntry: m.GetPrevLogEntry(), PrevLogTerm: m.GetPrevLogTerm(),
		LeaderCommitIndex: m.GetLeaderCommitIndex(),
	}
	for _, e := range m.GetEntries() {
		if last := end(r); e.GetIndex() != last.index+1 || e.GetTerm() < last.term || e.GetTerm() > r.Term {
			return nil, fmt.Errorf("entry %d of term %d cannot follow entry %d of term %d", e.GetIndex(), e.GetTerm(), last.index, last.term)
		}
		if !usable(e) {
			return nil, fmt.Errorf("entry %d, of type %d, is not one that raft can use", e.GetIndex(), e.GetType())
		}
		r.Entries = append(r.Entries, e.Log())
	}
	return r, nil
}

func usable(e *peerpb.LogEntry) (ok bool) {
	switch e.GetType() {
	case uint32(raft.LogCommand), uint32(raft.LogNoop), uint32(raft.LogBarrier):
		return true
	case uint32(raft.LogConfiguration):
		defer func() { ok = recover() == nil }()
		raft.DecodeConfiguration(e.GetData())
	}
	return false
}

func encodeAppendResponse(r *raft.AppendEntriesResponse, clock *peerpb.Instant) *peerpb.AppendEntriesResponse {
	return &peerpb.AppendEntriesResponse{
		Header: encodeHeader(r.RPCHeader), Term: r.Term, LastLog: r.LastLog,
		Success: r.Success, NoRetryBackoff: r.NoRetryBackoff, Clock: clock,
	}
}

func decodeAppendResponse(m *peerpb.AppendEntriesResponse) raft.AppendEntriesResponse {
	return raft.AppendEntriesResponse{
		RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(), LastLog: m.GetLastLog(),
		Success: m.GetSuccess(), NoRetryBackoff: m.GetNoRetryBackoff(),
	}
}

func encodeVote(r *raft.RequestVoteRequest) *peerpb.RequestVoteRequest {
	return &peerpb.RequestVoteRequest{
		Header: encodeHeader(r.RPCHeader), Term: r.Term, LastLogIndex: r.LastLogIndex, LastLogTerm: r.LastLogTerm,
		Candidate:          r.Candidate, //nolint:staticcheck // Raft still fills it in and falls back on it.
		LeadershipTransfer: r.LeadershipTransfer,
	}
}

func decodeVote(m *peerpb.RequestVoteRequest) *raft.RequestVoteRequest {
	return &raft.RequestVoteRequest{
		RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(), LastLogIndex: m.GetLastLogIndex(), LastLogTerm: m.GetLastLogTerm(),
		Candidate:          m.GetCandidate(), //nolint:staticcheck // As in encodeVote.
		LeadershipTransfer: m.GetLeadershipTransfer(),
	}
}

func encodeVoteResponse(r *raft.RequestVoteResponse, clock *peerpb.Instant) *peerpb.RequestVoteResponse {
	return &peerpb.RequestVoteResponse{Header: encodeHeader(r.RPCHeader), Term: r.Term, Granted: r.Granted, Peers: r.Peers, Clock: clock}
}

func decodeVoteResponse(m *peerpb.RequestVoteResponse) raft.RequestVoteResponse {
	return raft.RequestVoteResponse{RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(), Granted: m.GetGranted(), Peers: m.GetPeers()}
}

func encodePreVote(r *raft.RequestPreVoteRequest) *peerpb.RequestVoteRequest {
	return &peerpb.RequestVoteRequest{Header: encodeHeader(r.RPCHeader), Term: r.Term, LastLogIndex: r.LastLogIndex, LastLogTerm: r.LastLogTerm}
}

func decodePreVote(m *peerpb.RequestVoteRequest) *raft.RequestPreVoteRequest {
	return &raft.RequestPreVoteRequest{RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(), LastLogIndex: m.GetLastLogIndex(), LastLogTerm: m.GetLastLogTerm()}
}

func encodePreVoteResponse(r *raft.RequestPreVoteResponse, clock *peerpb.Instant) *peerpb.RequestVoteResponse {
	return &peerpb.RequestVoteResponse{Header: encodeHeader(r.RPCHeader), Term: r.Term, Granted: r.Granted, Clock: clock}
}

func decodePreVoteResponse(m *peerpb.RequestVoteResponse) raft.RequestPreVoteResponse {
	return raft.RequestPreVoteResponse{RPCHeader: decodeHeader(m.GetHeader()), Term: m.GetTerm(), Granted: m.GetGranted()}
}

package transport

import (
	"slices"

	"github.com/hashicorp/raft"
)

// Raft syncs a leader's entries and only then sends them, so a write waits for two disks in turn.
// This file sends them while the leader syncs (Ongaro's thesis, 10.2.1), and keeps the answer until
// raft asks. Raft still counts the leader only after its sync, and a follower only after that, so
// what is committed is as durable as ever. If the leader dies first, followers may hold entries that it
// lacks. They are an uncommitted tail like any other, as it can never lead that term again.

// A lead is how a follower stands between two of raft's calls, if the last one succeeded.
type lead struct {
	target  raft.ServerAddress
	address string
	// next follows the last request, and has the entries that were sent ahead, if any were.
	next raft.AppendEntriesRequest
	// answer gets the response to those, which is zero after an error.
	answer chan raft.AppendEntriesResponse
}

// SendAhead offers entries to the followers that have all before them. Call it from raft's
// LogStore, before storing them. It does not wait, and does nothing unless the entries are
// this leader's own commands.
func (t *Transport) SendAhead(entries []*raft.Log) {
	if fitting(entries) < len(entries) || slices.ContainsFunc(entries, func(e *raft.Log) bool { return e.Type != raft.LogCommand }) {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, l := range t.leads {
		if l.answer != nil || !follows(entries, &l.next) || !t.replicates(id, l.target, l.next.Term) {
			continue
		}
		l.next.Entries, l.next.LeaderCommitIndex = slices.Clone(entries), t.attached().CommitIndex()
		l.answer = make(chan raft.AppendEntriesResponse, 1)
		go func() {
			response, _ := t.append(id, l.address, Bulk, &l.next) // Raft's own call will meet the error.
			l.answer <- response
		}()
	}
}

func follows(entries []*raft.Log, r *raft.AppendEntriesRequest) bool {
	return len(entries) > 0 && entries[0].Index == r.PrevLogEntry+1 && entries[0].Term == r.Term
}

// noteLead records that a follower has accepted a request, and that no other is under way.
func (t *Transport) noteLead(id raft.ServerID, target raft.ServerAddress, address string, accepted *raft.AppendEntriesRequest) {
	l, last := &lead{target: target, address: address, next: *accepted}, end(accepted)
	l.next.Entries, l.next.PrevLogEntry, l.next.PrevLogTerm = nil, last.index, last.term
	t.mu.Lock()
	defer t.mu.Unlock()
	t.leads[id] = l
}

// sentAhead returns the response to a request, if just its entries were sent ahead and accepted.
// Within a term a leader's entries never change, so their places identify them.
func (t *Transport) sentAhead(id raft.ServerID, request *raft.AppendEntriesRequest) (raft.AppendEntriesResponse, bool) {
	t.mu.Lock()
	l := t.leads[id]
	delete(t.leads, id)
	t.mu.Unlock()
	if l == nil || l.answer == nil || l.next.Term != request.Term || len(request.Entries) == 0 {
		return raft.AppendEntriesResponse{}, false
	}
	response := <-l.answer // Even a longer request waits, or the two could cross.
	return response, response.Success && l.next.PrevLogEntry == request.PrevLogEntry && end(&l.next) == end(request)
}

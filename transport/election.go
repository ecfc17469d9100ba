package transport

import (
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/wait"
)

// This file keeps a majority able to elect a leader whenever one dies during or after a change of members.

// commitPoll paces the wait for a configuration to be committed, which raft does not announce.
const commitPoll = 5 * time.Millisecond

// vouchFor makes raft judge a candidate by its log and term alone, as the algorithm does.
//
// Raft also turns down a candidate that is not a voter in this node's configuration. But a node that
// missed a promotion can learn of it only from a leader, so if the promoted member has the longest log
// of those that are left, a majority is up and never elects anyone. Raft checks the ID and records the
// vote by the address, so the candidate borrows a voter's ID.
//
// A removed or demoted member gains nothing by it. If it knows, it does not stand, and if it does not,
// its log is behind that of every node that does. t may be nil.
func (t *Transport) vouchFor(candidate *raft.RPCHeader) {
	if t == nil {
		return
	}
	for _, server := range t.attached().GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			candidate.ID = []byte(server.ID)
			return
		}
	}
}

// withhold returns once a member may have a request: if it has no vote, when the configurations in the
// request are committed, for which it is not needed.
//
// Raft never stands for election once its log takes its vote away, committed or not. If the leader died
// having sent that entry to nobody else, the member would still be needed for a majority of the old
// voters, and would refuse them all for their shorter logs.
func (t *Transport) withhold(id raft.ServerID, request *raft.AppendEntriesRequest) error {
	r := t.attached()
	for _, entry := range request.Entries {
		for r != nil && entry.Type == raft.LogConfiguration && entry.Index > r.CommitIndex() && !votes(id, membersAfter(r, entry, request.Term)) {
			if r.State() != raft.Leader || r.CurrentTerm() != request.Term || !wait.Sleep(t.ctx, commitPoll) {
				return errDeposed
			}
		}
	}
	return nil
}

// membersAfter returns the configuration whose voters are needed to commit a configuration entry. One of
// the leader's own term is the latest, even in the moment before raft says so. An older one may not be.
func membersAfter(r Raft, entry *raft.Log, term uint64) raft.Configuration {
	if entry.Term == term {
		return raft.DecodeConfiguration(entry.Data)
	}
	return r.GetConfiguration().Configuration()
}

func votes(id raft.ServerID, members raft.Configuration) bool {
	return slices.ContainsFunc(members.Servers, func(s raft.Server) bool { return s.ID == id && s.Suffrage == raft.Voter })
}

package transport

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// Progress is what a peer's replies have shown, which raft keeps to itself.
// Only a leader or a candidate gets replies.
type Progress struct {
	// Contact is when the last reply came, or zero.
	Contact time.Time
	// Clock is what the peer's wall clock read just before Contact.
	Clock time.Time
	// Match is how far the peer's log is known to equal that of the leader of Term.
	Match, Term uint64

	// silent is set from a failed heartbeat until the next reply.
	silent bool
}

// Progress returns what is known of a peer.
func (t *Transport) Progress(id raft.ServerID) Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.progress[id]
}

// update changes a peer's progress and returns what it was before.
func (t *Transport) update(id raft.ServerID, change func(*Progress)) Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	before := t.progress[id]
	after := before
	change(&after)
	t.progress[id] = after
	return before
}

func (t *Transport) noteReply(id raft.ServerID, clock *peerpb.Instant) {
	before := t.update(id, func(p *Progress) { p.Contact, p.Clock, p.silent = time.Now(), clock.Time(), false })
	if before.silent {
		t.network.options.Logger.Info("a member is answering", "member", id)
	}
}

func (t *Transport) noteSilence(id raft.ServerID, err error) {
	if before := t.update(id, func(p *Progress) { p.silent = true }); !before.silent && t.ctx.Err() == nil {
		t.network.options.Logger.Warn("a member is not answering", "member", id, "error", err)
	}
}

func (t *Transport) noteMatch(id raft.ServerID, term, match uint64) {
	t.update(id, func(p *Progress) {
		if term > p.Term || term == p.Term && match > p.Match {
			p.Term, p.Match = term, match
		}
	})
}

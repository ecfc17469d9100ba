package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// MaxEntryBytes bounds an entry, and so the memory that replication needs.
	MaxEntryBytes = 2 << 20

	// maxProposals may be under way at once; more wait their turn. It is below
	// the 128 batches that raft queues for the FSM, so a slow FSM never blocks
	// the leader's main loop. It also bounds the tail that a deposed leader must
	// give up, at one round trip an entry.
	maxProposals = 64

	// clockTimeouts is how long a reading of a peer's clock stays good, in
	// election timeouts. A leader gets a new one with every heartbeat.
	clockTimeouts = 10
)

var (
	// ErrNotAppended means that a proposal is not in the log and never will be.
	ErrNotAppended = errors.New("not appended")
	// ErrUnknown means that a proposal or a change of members may or may not
	// take effect.
	ErrUnknown = errors.New("outcome unknown")
)

// Applied is the result of a proposal.
type Applied struct {
	// Index is the entry's place in the Raft log.
	Index uint64
	// Response is what the FSM returned for it.
	Response any
}

// Propose appends an entry, on the leader, and waits until it is committed and
// applied here. The bytes must never be changed afterwards.
//
// Every error matches either ErrNotAppended or ErrUnknown. One that also matches
// ErrNotLeader or ErrStopped is worth another try at the leader. Concurrent
// proposals share syncs, and are appended in no particular order.
func (r *Replica) Propose(ctx context.Context, entry []byte) (Applied, error) {
	n, ctx, cancel, err := r.active(ctx)
	if err != nil {
		return Applied{}, notAppended(err)
	}
	defer cancel()
	if len(entry) > MaxEntryBytes {
		return Applied{}, notAppended(fmt.Errorf("an entry of %d bytes is over the limit of %d", len(entry), MaxEntryBytes))
	}
	if err := n.proposals.acquire(ctx); err != nil {
		return Applied{}, notAppended(err)
	}
	// Checked with the slot held, so that a hand-over sees us or we see it.
	if n.handingOver.Load() {
		n.proposals.release()
		return Applied{}, notAppended(ErrNotLeader)
	}
	var future raft.ApplyFuture
	err = detach(ctx, func() error {
		defer n.proposals.release()
		future = n.raft.Apply(entry, 0)
		return future.Error()
	})
	switch {
	case err == nil:
		return Applied{Index: future.Index(), Response: future.Response()}, nil
	case turnedAway(err):
		return Applied{}, notAppended(ErrNotLeader)
	}
	return Applied{}, unknown(err)
}

// turnedAway reports whether raft gives err only before appending anything.
func turnedAway(err error) bool {
	return errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipTransferInProgress)
}

func notAppended(cause error) error { return fmt.Errorf("%w: %w", ErrNotAppended, cause) }

// unknown keeps only the words of its cause, which must not be taken for a
// reason to believe that nothing happened.
func unknown(cause error) error { return fmt.Errorf("%w: %s", ErrUnknown, cause.Error()) }

// Now returns the latest time that a majority of the voters' clocks have
// reached, so a minority of wrong clocks, the leader's included, cannot throw it
// ahead. It costs no message. It may go back, and fails with ErrNotLeader on a
// replica that has not lately heard from a majority as their leader.
func (r *Replica) Now() (time.Time, error) {
	n := r.running.Load()
	if n == nil {
		return time.Time{}, ErrStopped
	}
	voters := n.roster().voters()
	clocks := make([]time.Time, 0, len(voters))
	for _, m := range voters {
		if clock, ok := n.clockOf(m.ID); ok {
			clocks = append(clocks, clock)
		}
	}
	if n.raft.State() != raft.Leader || len(clocks) < voters.majority() {
		return time.Time{}, ErrNotLeader
	}
	slices.SortFunc(clocks, time.Time.Compare)
	return clocks[len(clocks)-voters.majority()], nil
}

// clockOf returns a time that a member's clock has reached: what it last
// reported, plus the time that has passed here since.
func (n *run) clockOf(id ID) (time.Time, bool) {
	if id == n.self {
		return n.config.Clock().Round(0), true
	}
	progress := n.transport.Progress(id.raft())
	age := time.Since(progress.Contact)
	return progress.Clock.Add(age), age < clockTimeouts*n.timeout
}

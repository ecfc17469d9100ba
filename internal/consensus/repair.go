package consensus

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	// repairPause separates two attempts to find a copy.
	repairPause = 200 * time.Millisecond
	// repairReport separates two reports of why there is none.
	repairReport = 10 * time.Second
)

// Damaged receives when an entry of the log has been found damaged. Raft has
// fallen silent by then: the caller must Stop, Repair and Start again.
func (r *Replica) Damaged() <-chan struct{} { return r.damaged }

// meetDamage keeps the replica from voting or leading on the strength of an
// entry that it cannot read.
func (r *Replica) meetDamage() {
	if n := r.running.Load(); n != nil {
		n.end(raftlog.ErrDamaged)
	}
	select {
	case r.damaged <- struct{}{}:
	default:
	}
}

// Repair returns once no entry is known to be damaged, waiting for as long as no
// peer has a copy. It first reads the entries beyond the watermark, which are the
// ones that a vote depends on. Call it between Join and Start.
func (r *Replica) Repair(ctx context.Context) error {
	ctx, cancel := within(ctx, r.ctx)
	defer cancel()
	var peers roster
	for report := time.Now(); ; {
		select {
		case <-r.damaged:
		default:
		}
		r.checkTail()
		damage := r.log.Damage()
		if damage == nil {
			return nil
		}
		if len(peers) == 0 {
			peers = r.knownMembers().without(r.Identity().ID)
		}
		err := r.mend(ctx, peers, damage.Index)
		if err == nil {
			r.repairs.Add(1)
			r.config.Logger.Warn("repaired the log from a peer", "damage", damage)
			_ = r.log.GetLog(damage.Index+1, new(raft.Log)) // Damage comes in runs.
			continue
		}
		if ctx.Err() == nil && time.Now().After(report) {
			r.config.Logger.Error("this node neither votes nor serves until a peer has a copy of the entry; "+
				"start the other nodes, or if there are none, restore from a backup", "damage", damage, "reason", err)
			report = time.Now().Add(repairReport)
		}
		if !wait.Sleep(ctx, repairPause) {
			return context.Cause(ctx)
		}
	}
}

// checkTail reads the last entry and all beyond the watermark, up to the first
// that is damaged.
func (r *Replica) checkTail() {
	last := r.log.Last()
	for index := min(r.log.Committed()+1, last); index <= last; index++ {
		if r.log.GetLog(index, new(raft.Log)) != nil {
			return
		}
	}
}

// firstSound returns the first entry from index on that can be read, or nil.
func (r *Replica) firstSound(index uint64) *raft.Log {
	for entry := new(raft.Log); index <= r.log.Last(); index++ {
		if r.log.GetLog(index, entry) == nil {
			return entry
		}
	}
	return nil
}

// knownMembers returns the latest configuration that can be read.
func (r *Replica) knownMembers() roster {
	if members := r.lastRoster.Load(); members != nil {
		return *members
	}
	for index := r.log.Last(); index > 0; index-- {
		var entry raft.Log
		if r.log.GetLog(index, &entry) == nil && entry.Type == raft.LogConfiguration {
			return rosterOf(raft.DecodeConfiguration(entry.Data))
		}
	}
	return r.record.Load().Founders
}

// mend replaces a damaged entry with the committed one of its index.
//
// Up to the watermark they are the same entry. Beyond it, the damaged entry and
// its neighbours may be an old leader's that never committed. Those are deleted,
// as a leader would delete them, but only on proof: a committed entry that
// contradicts them. Without proof they may be ones that this replica acknowledged.
func (r *Replica) mend(ctx context.Context, peers roster, index uint64) error {
	sound, err := r.committedCopy(ctx, peers, index)
	if err != nil {
		return err
	}
	if sound.Index < index {
		// No entry here has a term beyond this replica's own.
		if term, err := r.log.CurrentTerm(); err != nil || sound.Term <= term {
			return errors.Join(errNotCommitted(index), err)
		}
		return r.log.DeleteRange(index, r.log.Last())
	}
	if index > r.log.Committed() {
		for _, from := range []uint64{index - 1, index + 1} {
			if err := r.dropIfStale(ctx, peers, r.firstSound(from)); err != nil || r.log.Last() < index {
				return err
			}
		}
	}
	if err := r.keepEvidence(index); err != nil {
		return err
	}
	return r.log.Repair(sound)
}

func errNotCommitted(index uint64) error {
	return fmt.Errorf("no peer that answers knows entry %d to be committed", index)
}

// dropIfStale returns nil if ours is nil or committed, or once it is deleted.
func (r *Replica) dropIfStale(ctx context.Context, peers roster, ours *raft.Log) error {
	if ours == nil || ours.Index <= r.log.Committed() {
		return nil
	}
	theirs, err := r.committedCopy(ctx, peers, ours.Index)
	switch {
	case err != nil || theirs.Index == ours.Index && theirs.Term == ours.Term:
		return err
	case theirs.Index == ours.Index || theirs.Term > ours.Term:
		return r.log.DeleteRange(ours.Index, r.log.Last())
	}
	return errNotCommitted(ours.Index)
}

// keepEvidence saves an entry that is wrong under a right checksum, which is no
// fault of a disk, before it is overwritten.
func (r *Replica) keepEvidence(index uint64) error {
	var wrong raft.Log
	if r.log.GetLog(index, &wrong) != nil {
		return nil
	}
	return os.WriteFile(filepath.Join(r.config.Dir, fmt.Sprintf("replaced-entry-%d", index)), wrong.Data, 0o600)
}

// committedCopy returns the committed entry at index, or else the last before it
// that a peer knows of. It refuses to choose between copies that differ.
func (r *Replica) committedCopy(ctx context.Context, peers roster, index uint64) (*raft.Log, error) {
	copies, err := askArchives(ctx, r, peers, func(ctx context.Context, a peerpb.ArchiveClient) (*peerpb.LogEntry, error) {
		return a.Copy(ctx, &peerpb.CopyRequest{Index: index})
	})
	if len(copies) == 0 {
		return nil, errors.Join(errors.New("no peer has answered"), err)
	}
	best := copies[0]
	for _, c := range copies {
		if c.GetIndex() > best.GetIndex() {
			best = c
		}
	}
	if slices.ContainsFunc(copies, func(c *peerpb.LogEntry) bool { return c.GetIndex() == best.GetIndex() && !proto.Equal(c, best) }) {
		return nil, fmt.Errorf("the peers' copies of entry %d differ; run `cluster-cli audit --replay`", best.GetIndex())
	}
	return best.Log(), nil
}

// askArchives asks all peers at once, and returns the answers and the failures.
func askArchives[T any](ctx context.Context, r *Replica, peers roster, ask func(context.Context, peerpb.ArchiveClient) (T, error)) (answers []T, err error) {
	ctx, cancel := context.WithTimeout(ctx, 4*r.config.ElectionTimeout)
	defer cancel()
	var mu sync.Mutex
	var calls sync.WaitGroup
	for _, m := range peers {
		calls.Go(func() {
			answer, failure := ask(ctx, peerpb.NewArchiveClient(r.Conn(m)))
			mu.Lock()
			defer mu.Unlock()
			if failure != nil {
				err = errors.Join(err, fmt.Errorf("%s: %s", m.Name(), status.Convert(failure).Message()))
				return
			}
			answers = append(answers, answer)
		})
	}
	calls.Wait()
	return answers, err
}

package consensus

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/transport"
)

// recoveryTermJump puts a recovered log's terms above any that the lost nodes
// can have reached, so that an index and a term still name one entry.
const recoveryTermJump = 1 << 20

// Survivor describes the directory of a stopped node.
type Survivor struct {
	Identity
	// Superseded is a later epoch that the node has heard of, or zero.
	Superseded epoch.Epoch
	// Members is its latest configuration, sorted by name.
	Members []Member
	// LastTerm and then LastIndex rank the survivors of one epoch. The highest
	// holds every committed entry that any of them holds.
	LastTerm, LastIndex uint64
	// LastAppended is when a leader appended the last entry that has a time.
	LastAppended time.Time
	// Committed is the watermark. Later entries may never have been committed.
	Committed uint64
}

// Inspect reads and checks the whole log in dir, and changes nothing. progress
// is called after each entry.
func Inspect(ctx context.Context, dir string, progress func(done, total uint64)) (Survivor, error) {
	var s Survivor
	err := withLog(dir, raftlog.Options{ReadOnly: true}, func(log *raftlog.Log) error {
		rec, err := readRecord(log)
		if errors.Is(err, raftlog.ErrNotFound) || err == nil && log.Last() == 0 {
			return fs.ErrNotExist
		}
		if err != nil {
			return err
		}
		s = Survivor{Identity: rec.Identity, Superseded: rec.Superseded, Committed: log.Committed()}
		return s.scan(ctx, log, progress)
	})
	if errors.Is(err, fs.ErrNotExist) {
		return s, fmt.Errorf("%s holds no log: give the --data of a node that was in the cluster", dir)
	}
	return s, err
}

func (s *Survivor) scan(ctx context.Context, log *raftlog.Log, progress func(done, total uint64)) error {
	for s.LastIndex < log.Last() {
		var entry raft.Log
		if err := errors.Join(ctx.Err(), log.GetLog(s.LastIndex+1, &entry)); err != nil {
			return err
		}
		s.LastIndex, s.LastTerm = entry.Index, entry.Term
		if !entry.AppendedAt.IsZero() {
			s.LastAppended = entry.AppendedAt
		}
		if entry.Type == raft.LogConfiguration {
			s.Members = rosterOf(raft.DecodeConfiguration(entry.Data)).current()
		}
		progress(s.LastIndex, log.Last())
	}
	return nil
}

// CheckQuorumLost greets the other members, and fails if they show that the
// cluster still has a quorum. A recovery would stop them, and lose whatever they
// have committed since the survivor stopped. Of config it uses only how to call
// peers: Overrides, Credentials and ElectionTimeout.
func (s Survivor) CheckQuorumLost(ctx context.Context, config Config) error {
	config.ElectionTimeout = max(config.ElectionTimeout, DefaultElectionTimeout)
	network := transport.NewNetwork(transport.Options{Timeout: config.ElectionTimeout, Credentials: config.Credentials})
	defer network.Close()
	var others []Peer
	for _, m := range roster(s.Members).without(s.ID) {
		others = append(others, Peer{Name: m.Name(), Address: m.Address})
	}
	voters := roster(s.Members).voters()
	var running roster
	for _, g := range config.greetAll(ctx, network, others) {
		if g.err != nil || g.Cluster != s.Cluster {
			continue
		}
		if g.leader != "" {
			return refused("the quorum is not lost: %s is running at %s, and its leader is %q", g.ID.Name(), g.Address, g.leader)
		}
		if m, votes := voters.find(g.ID); votes {
			running = append(running, m)
		}
	}
	if len(running) >= voters.majority() { // They may be between two leaders.
		return refused("the quorum is not lost: a majority of the voters is running (%s)", running.names())
	}
	return ctx.Err()
}

// Recover makes the stopped node in dir, as Inspect found it, the only voter of
// its cluster, in a new epoch, which it returns. The other members keep their
// places, for new incarnations to take.
//
// Nothing is deleted, and the forced configuration is itself an entry. The
// whole log becomes committed; what only other nodes held is lost. Raft's own
// RecoverCluster would delete the log.
func Recover(dir string, s Survivor) (epoch.Epoch, error) {
	next := s.Epoch.Next()
	if s.Superseded.After(s.Epoch) {
		next = s.Superseded.Next()
	}
	return next, withLog(dir, raftlog.Options{}, func(log *raftlog.Log) error {
		rec, err := readRecord(log)
		if err != nil {
			return err
		}
		if rec.Identity != s.Identity || log.Last() != s.LastIndex {
			return fmt.Errorf("%s has changed since it was inspected: keep the node stopped and try again", dir)
		}
		term, err := log.CurrentTerm()
		if err != nil {
			return err
		}
		term += recoveryTermJump
		// The epoch goes first, so that no old node can ever be sent the entry. If
		// a crash follows, the node still lacks a quorum and is recovered again.
		if err := writeRecord(log, record{Identity: Identity{ID: s.ID, Cluster: s.Cluster, Epoch: next}}); err != nil {
			return err
		}
		if err := log.SetCurrentTerm(term); err != nil {
			return err
		}
		return log.StoreLog(s.successors().entry(s.LastIndex+1, term))
	})
}

// successors returns the configuration that follows a recovery.
func (s Survivor) successors() roster {
	members := roster{{ID: s.ID, Role: Voter}}
	for _, m := range s.Members {
		switch {
		case m.Name() == s.ID.Name():
			members[0].Address = m.Address
		case m.Role == ReadOnly:
			members = append(members, Member{ID: ID(m.Name()), Address: m.Address, Role: ReadOnly})
		default:
			members = append(members, Member{ID: ID(m.Name()), Address: m.Address, Role: Learner})
		}
	}
	return members
}

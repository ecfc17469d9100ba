package consensus

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// Found writes in batches of these sizes, to spend little on syncs or memory.
const (
	foundBatchEntries = 4096
	foundBatchBytes   = 8 << 20
)

// Founding describes a cluster to be founded offline.
type Founding struct {
	// Dir is the replica's directory, which must be absent or empty.
	Dir string
	// Name is the name of the first member, and only voter.
	Name string
	// Peers gives the first member's address, and keeps a place for each other
	// node listed, as AddMember would. If it does not list Name, that member's
	// address is taken from its Config when a second one is added.
	Peers []Peer
}

// Found creates the directory of a new cluster, with a new cluster ID, whose log
// holds the given commands, all committed. The first has Raft index 2.
//
// The directory appears whole or not at all: an error from commands, even after
// the last of them, leaves nothing behind. Found keeps each command's bytes
// until it has written them, so they must not be reused.
func Found(f Founding, commands iter.Seq2[[]byte, error]) (Identity, error) {
	if err := errors.Join(CheckName(f.Name), checkPeers(f.Peers)); err != nil {
		return Identity{}, err
	}
	dir := filepath.Clean(f.Dir)
	if names, _ := os.ReadDir(dir); len(names) > 0 {
		return Identity{}, fmt.Errorf("%s is not empty: move it aside, or choose another --data", dir)
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return Identity{}, err
	}
	draft, err := os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+".partial-")
	if err != nil {
		return Identity{}, err
	}
	identity := newCluster(newID(f.Name))
	err = withLog(draft, raftlog.Options{}, func(log *raftlog.Log) error {
		return writeHistory(log, identity, soleVoter(identity.ID, f.Peers), commands)
	})
	if err == nil {
		_ = os.Remove(dir) // It is absent or empty, or else Rename fails.
		err = os.Rename(draft, dir)
	}
	if err != nil {
		return Identity{}, errors.Join(err, os.RemoveAll(draft))
	}
	return identity, osfile.SyncDir(filepath.Dir(dir))
}

func withLog(dir string, options raftlog.Options, use func(*raftlog.Log) error) error {
	log, err := raftlog.Open(dir, options)
	if err != nil {
		return err
	}
	return errors.Join(use(log), log.Close())
}

// soleVoter returns a roster in which self votes and other peers have a place.
func soleVoter(self ID, peers []Peer) roster {
	members := roster{{ID: self, Role: Voter}}
	for _, p := range peers {
		if p.Name == self.Name() {
			members[0].Address = p.Address
		} else {
			members = append(members, Member{ID: ID(p.Name), Address: p.Address, Role: Learner})
		}
	}
	return members
}

func writeHistory(log *raftlog.Log, identity Identity, members roster, commands iter.Seq2[[]byte, error]) error {
	if err := errors.Join(writeRecord(log, record{Identity: identity}), writeFirstEntry(log, members)); err != nil {
		return err
	}
	var batch []*raft.Log
	index, size := log.Last(), 0
	for command, err := range commands {
		if err != nil {
			return err
		}
		if index++; len(command) > MaxEntryBytes {
			return fmt.Errorf("entry %d has %d bytes, over the limit of %d", index, len(command), MaxEntryBytes)
		}
		batch = append(batch, &raft.Log{Index: index, Term: 1, Type: raft.LogCommand, Data: command})
		if size += len(command); len(batch) < foundBatchEntries && size < foundBatchBytes {
			continue
		}
		if err := log.StoreLogs(batch); err != nil {
			return err
		}
		batch, size = nil, 0
	}
	if err := log.StoreLogs(batch); err != nil {
		return err
	}
	log.MarkCommitted(index)
	return nil
}

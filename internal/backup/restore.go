package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// The names in a data directory. A restore works in stagingDir until it is sure.
const (
	raftDir    = "raft"
	stateDir   = "state"
	stagingDir = "restoring"
)

// A Target is the first node of a restored cluster.
type Target struct {
	Data  string // its data directory, which must hold no log
	Name  string
	Peers []consensus.Peer // see consensus.Founding
}

// Restore founds a cluster with the history in the backup at path. The cluster
// has a new ID, so no node of the old one can ever take it for its own.
//
// The new log is replayed and held to the backup's roots before it is put in
// place, so a failed restore leaves no node behind, and a finished one starts
// with K already built.
func Restore(ctx context.Context, path string, target Target, progress Progress) (Verified, error) {
	if entries, _ := os.ReadDir(filepath.Join(target.Data, raftDir)); len(entries) > 0 {
		return Verified{}, fmt.Errorf("%s already holds a node, and a restore never overwrites one; move it away or give another --data", target.Data)
	}
	return use(ctx, path, progress, func(s *scanner) (status fsm.Status, err error) {
		data, err := lockDir(target.Data)
		if err != nil {
			return fsm.Status{}, fmt.Errorf("restoring into %s: %w", target.Data, err)
		}
		defer data.Close()
		staging := filepath.Join(target.Data, stagingDir)
		defer func() { err = errors.Join(err, os.RemoveAll(staging)) }()
		if status, err = s.stage(ctx, staging, target, progress); err != nil {
			return fsm.Status{}, err
		}
		return status, install(staging, target.Data)
	})
}

func lockDir(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := lock(dir, osfile.Exclusive); err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return dir, nil
}

// stage makes dir the data directory of the restored node.
func (s *scanner) stage(ctx context.Context, dir string, target Target, progress Progress) (_ fsm.Status, err error) {
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)); err != nil {
		return fsm.Status{}, err
	}
	founding := consensus.Founding{Dir: filepath.Join(dir, raftDir), Name: target.Name, Peers: target.Peers}
	identity, err := consensus.Found(founding, s.entries(ctx, progress))
	if err != nil {
		return fsm.Status{}, err
	}
	log, err := raftlog.Open(founding.Dir, raftlog.Options{})
	if err != nil {
		return fsm.Status{}, err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	state, err := fsm.Open(fsm.Config{Dir: dir, Cluster: identity.Cluster, Log: log})
	if err != nil {
		return fsm.Status{}, err
	}
	defer func() { err = errors.Join(err, state.Close()) }()
	raftIndex := uint64(1) // the configuration
	return s.replay(ctx, state, progress, func([]byte) error {
		raftIndex++
		return state.Replay(ctx, raftIndex, nil) // what was written, not what was read
	})
}

func (s *scanner) entries(ctx context.Context, progress Progress) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for segment, err := range s.finished(ctx) {
			if err != nil {
				yield(nil, err)
				return
			}
			for _, entry := range segment.entries {
				if !yield(entry, nil) {
					return
				}
			}
			progress("writing the log", uint64(s.point.Index), uint64(s.header.end.Index))
		}
	}
}

// install moves the log first. That fails if a node has appeared meanwhile, and
// once it is done a crash costs only a rebuild of the state.
func install(staging, data string) error {
	if err := os.Remove(filepath.Join(data, raftDir)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.Rename(filepath.Join(staging, raftDir), filepath.Join(data, raftDir)); err != nil {
		return err
	}
	return errors.Join(
		os.RemoveAll(filepath.Join(data, stateDir)),
		os.Rename(filepath.Join(staging, stateDir), filepath.Join(data, stateDir)),
		osfile.SyncDir(data),
	)
}

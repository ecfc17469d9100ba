// Package snapshot keeps copies of K, and decides at start-up which to trust.
//
// A snapshot is a cache: deleting it loses nothing, and it is never sent to a
// peer. It is a Pebble checkpoint, whose tables are hard links to those of the
// live state, and a manifest with a checksum of every file. Only new tables are
// read when one is taken, so it costs what changed since the last.
//
// Hard links share damage. A snapshot saves a replay when state/ is lost or a
// newer file of it is damaged, and it is verified in full before it is used.
//
// Package fsm calls [Recover]; a program gets its [Store] from the FSM.
package snapshot

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// retained is how many snapshots are kept. The older one is there for when
	// the newer shares a damaged table with the state.
	retained = 2

	namePrefix = "index-"
	unfinished = "unfinished" // a directory that is not yet, or no longer, a snapshot
)

// Info describes a snapshot.
type Info struct {
	Index     kernel.Index
	Root      tlog.Hash
	RaftIndex uint64
	Bytes     uint64 // in its files, most of which it shares with the state
}

// name sorts the snapshots of one history from oldest to newest.
func (i Info) name() string { return fmt.Sprintf("%s%020d", namePrefix, i.Index) }

// A Store takes snapshots of one state. It is a [raft.SnapshotStore], to be used
// with NoSnapshotRestoreOnStart, and is safe for concurrent use.
type Store struct {
	dir    string
	state  *store.Store
	logger hclog.Logger

	taking sync.Mutex

	mu     sync.Mutex
	newest Info
	taken  uint64
}

var _ raft.SnapshotStore = (*Store)(nil)

// Stats returns the newest snapshot, which is zero if there is none, and how
// many were taken since start-up.
func (s *Store) Stats() (newest Info, taken uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.newest, s.taken
}

// Take takes a snapshot that holds all that was applied before the call. It does
// not go through raft, so it also works when raft has seen nothing new.
// Transactions go on meanwhile.
func (s *Store) Take() (Info, error) {
	s.taking.Lock()
	defer s.taking.Unlock()
	temporary := filepath.Join(s.dir, unfinished)
	info, err := s.build(temporary)
	if err == nil {
		err = s.publish(temporary, info)
	}
	if err != nil {
		return Info{}, errors.Join(fmt.Errorf("taking a snapshot: %w", err), os.RemoveAll(temporary))
	}
	s.logger.Info("took a snapshot", "index", info.Index, "bytes", info.Bytes)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.newest, s.taken = info, s.taken+1
	return info, nil
}

func (s *Store) build(dir string) (Info, error) {
	if err := errors.Join(os.MkdirAll(s.dir, privateDir), os.RemoveAll(dir)); err != nil {
		return Info{}, err
	}
	if err := s.state.Checkpoint(dir); err != nil {
		return Info{}, err
	}
	m, err := describe(dir)
	if err != nil {
		return Info{}, err
	}
	if m.files, err = s.inventory(dir); err != nil {
		return Info{}, err
	}
	return m.info(), m.write(dir)
}

// describe asks a checkpoint where it stands, since the state has moved on.
func describe(dir string) (*manifest, error) {
	checkpoint, err := store.Open(store.Config{Dir: dir, ReadOnly: true})
	if err != nil {
		return nil, err
	}
	cursor, index, root := checkpoint.Head()
	m := &manifest{cluster: cursor.Cluster, applied: cursor.Applied, index: index, root: root}
	return m, errors.Join(checkpoint.Close(), os.Remove(filepath.Join(dir, lockFile)))
}

// inventory lists the files of a new checkpoint. A table that the last snapshot
// has too keeps its checksum. A new one is first checked block by block, so that
// a manifest never vouches for a table that was already damaged.
func (s *Store) inventory(dir string) ([]file, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	newest, _ := s.Stats()
	lastDir, known := filepath.Join(s.dir, newest.name()), map[string]file{}
	if last, err := readManifest(lastDir); err == nil {
		for _, f := range last.files {
			known[f.name] = f
		}
	}
	files := make([]file, len(entries))
	for i, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if f, ok := known[entry.Name()]; ok && sameFile(path, filepath.Join(lastDir, f.name)) {
			files[i] = f
			continue
		}
		if isTable(path) {
			if err := s.state.CheckTable(path); err != nil {
				return nil, err
			}
		}
		if files[i], err = measure(path); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// publish gives a finished snapshot its name and drops the oldest.
func (s *Store) publish(temporary string, info Info) error {
	if err := replace(temporary, filepath.Join(s.dir, info.name())); err != nil {
		return err
	}
	dirs, err := list(s.dir)
	for _, dir := range dirs[min(retained, len(dirs)):] {
		err = errors.Join(err, os.RemoveAll(dir))
	}
	return err
}

// list returns the paths of the snapshots in dir, newest first.
func list(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var paths []string
	for _, entry := range slices.Backward(entries) {
		if strings.HasPrefix(entry.Name(), namePrefix) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, err
}

// List implements [raft.SnapshotStore]. Raft asks in order to learn where to
// start applying and what the configuration was there. The answer is where the
// live state stands, which no snapshot is ahead of, so raft reads none of the
// log before it.
func (s *Store) List() ([]*raft.SnapshotMeta, error) {
	cursor := s.state.Cursor()
	if cursor.ConfigurationIndex == 0 {
		return nil, nil
	}
	return []*raft.SnapshotMeta{{
		Version:            raft.SnapshotVersionMax,
		ID:                 stateDir,
		Index:              cursor.Applied.Index,
		Term:               cursor.Applied.Term,
		Configuration:      raft.DecodeConfiguration(cursor.Configuration),
		ConfigurationIndex: cursor.ConfigurationIndex,
	}}, nil
}

// Open implements [raft.SnapshotStore] by refusing. Raft opens a snapshot only
// to install it in place of entries, which would leave a gap in T.
func (s *Store) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	return nil, nil, errNotAStream
}

var errNotAStream = errors.New("snapshots are local checkpoints and cannot be sent or installed")

// Create implements [raft.SnapshotStore]. Closing the sink takes a snapshot.
func (s *Store) Create(raft.SnapshotVersion, uint64, uint64, raft.Configuration, uint64, raft.Transport) (raft.SnapshotSink, error) {
	return &sink{store: s}, nil
}

type sink struct {
	store *Store
	id    string
}

func (*sink) Write([]byte) (int, error) { return 0, errNotAStream }
func (*sink) Cancel() error             { return nil }
func (k *sink) ID() string              { return k.id }

func (k *sink) Close() error {
	info, err := k.store.Take()
	k.id = info.name()
	return err
}

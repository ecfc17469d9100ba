package snapshot

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/store"
)

// The names in a data directory.
const (
	stateDir     = "state"
	snapshotsDir = "snapshots"
	// asideDir keeps the last state and the last snapshot that failed a check,
	// for an operator to look at. Each replaces the one before.
	asideDir = "set-aside"
	// restoredFile marks a state that came from a snapshot.
	restoredFile = "RESTORED"
)

// A Log is the part of a [raft.LogStore] that reads T.
type Log interface {
	LastIndex() (uint64, error)
	GetLog(index uint64, entry *raft.Log) error
}

// Config says what to recover. The fields are those of package fsm's Config.
type Config struct {
	Dir     string
	Cluster string
	Log     Log
	Damage  error
	Logger  hclog.Logger
}

// errUnusable marks a copy of K that is at fault, where other errors lie with
// the log or the machine and are no reason to give a copy up.
var errUnusable = errors.New("it cannot be used")

func unusable(err error) error {
	if err == nil || store.IsMachineFault(err) {
		return err
	}
	return fmt.Errorf("%w: %w", errUnusable, err)
}

// Recover opens the most advanced state that can be trusted, and its snapshots.
//
// That is state/, if it opens, belongs to this cluster, and stands at an entry
// that the log has, with the same term and content. Failing that, it is the
// newest snapshot that passes the same checks and whose every byte verifies.
// Failing that, it is an empty state. Whatever fails a check is set aside.
// Only package fsm can use the state.
func Recover(c Config) (store.Sealed, *Store, error) {
	if c.Logger == nil {
		c.Logger = hclog.NewNullLogger()
	}
	r := recovery{c, filepath.Join(c.Dir, stateDir), filepath.Join(c.Dir, snapshotsDir)}
	state, err := r.state()
	if err != nil {
		return store.Sealed{}, nil, fmt.Errorf("opening the state in %s: %w", c.Dir, err)
	}
	s := &Store{dir: r.snapshotsPath, state: state, logger: c.Logger}
	usable, err := r.survey()
	if err != nil {
		return store.Sealed{}, nil, errors.Join(fmt.Errorf("opening the snapshots in %s: %w", c.Dir, err), state.Close())
	}
	if len(usable) > 0 {
		s.newest = usable[0].info()
	}
	return store.Seal(state), s, nil
}

type recovery struct {
	Config
	statePath, snapshotsPath string
}

func (r recovery) state() (*store.Store, error) {
	if r.Damage != nil {
		if err := r.giveUpState(); err != nil {
			return nil, err
		}
	}
	state, err := r.openState()
	switch {
	case errors.Is(err, errUnusable):
		err = r.setAside(r.statePath, "state", err)
	case err != nil || state.Cursor().Applied.Index > 0:
		return state, err
	default: // new, or deleted in whole or in part
		err = errors.Join(state.Close(), os.RemoveAll(r.statePath))
	}
	if err != nil {
		return nil, err
	}
	return r.restoreNewest()
}

// giveUpState acts on damage that was found while running. Damage that checksums
// do not show could come back with any snapshot, so then only T is trusted. If
// the state came from a snapshot, it is presumed to be of that kind.
func (r recovery) giveUpState() error {
	if errors.Is(r.Damage, store.ErrWrong) || exists(filepath.Join(r.statePath, restoredFile)) {
		r.Logger.Warn("the snapshots may hold the same damage as the state; deleting them")
		if err := os.RemoveAll(r.snapshotsPath); err != nil {
			return err
		}
	}
	return r.setAside(r.statePath, "state", r.Damage)
}

func (r recovery) openState() (*store.Store, error) {
	state, err := store.Open(store.Config{Dir: r.statePath, Logger: r.Logger})
	if errors.Is(err, store.ErrDamaged) {
		return nil, unusable(err)
	}
	if err != nil {
		return nil, err
	}
	cursor := state.Cursor()
	if err := r.check(cursor.Cluster, cursor.Applied, cursor.Begun); err != nil {
		return nil, errors.Join(err, state.Close())
	}
	return state, nil
}

// check holds a copy of K against the log. Two Raft logs of one cluster that
// agree on an entry agree on all before it, so one entry stands for the rest.
func (r recovery) check(cluster string, marks ...store.Mark) error {
	last, err := r.Log.LastIndex()
	if err != nil {
		return err
	}
	for _, mark := range marks {
		switch {
		case mark.Index == 0:
			continue
		case cluster != r.Cluster:
			return unusable(fmt.Errorf("it belongs to cluster %q, not %q", cluster, r.Cluster))
		case mark.Index > last:
			return unusable(fmt.Errorf("it stands at Raft entry %d, and the log ends at %d", mark.Index, last))
		}
		var entry raft.Log
		if err := r.Log.GetLog(mark.Index, &entry); err != nil {
			return fmt.Errorf("reading Raft entry %d: %w", mark.Index, err)
		}
		if store.MarkOf(&entry) != mark {
			return unusable(fmt.Errorf("it was built from another Raft entry %d than the log's", mark.Index))
		}
	}
	return nil
}

// A candidate is a snapshot whose manifest fits the log.
type candidate struct {
	dir string
	*manifest
}

// survey returns the candidates, newest first, and sets the other snapshots
// aside, so that they cannot crowd out good ones. It reads only manifests.
func (r recovery) survey() ([]candidate, error) {
	if info, err := os.Stat(r.snapshotsPath); err != nil || !info.IsDir() {
		return nil, r.setAside(r.snapshotsPath, "snapshot", errors.New("it is not a directory"))
	}
	dirs, err := list(r.snapshotsPath)
	if err != nil {
		return nil, err
	}
	var candidates []candidate
	for _, dir := range dirs {
		m, err := r.fittingManifest(dir)
		if errors.Is(err, errUnusable) {
			err = r.setAside(dir, "snapshot", err)
		} else if err == nil {
			candidates = append(candidates, candidate{dir, m})
		}
		if err != nil {
			return nil, err
		}
	}
	return candidates, os.RemoveAll(filepath.Join(r.snapshotsPath, unfinished))
}

func (r recovery) fittingManifest(dir string) (*manifest, error) {
	m, err := readManifest(dir)
	if err != nil {
		return nil, unusable(err)
	}
	if m.info().name() != filepath.Base(dir) {
		return nil, unusable(fmt.Errorf("it holds index %d, which is not what its name says", m.index))
	}
	return m, r.check(m.cluster, m.applied)
}

func (r recovery) restoreNewest() (*store.Store, error) {
	candidates, err := r.survey()
	if err != nil {
		return nil, err
	}
	for _, c := range candidates {
		state, err := r.restore(c)
		if !errors.Is(err, errUnusable) {
			return state, err
		}
		if err := errors.Join(r.setAside(c.dir, "snapshot", err), os.RemoveAll(r.statePath)); err != nil {
			return nil, err
		}
	}
	return r.openState()
}

func (r recovery) restore(c candidate) (*store.Store, error) {
	r.Logger.Info("verifying a snapshot to restore the state from", "index", c.index, "bytes", c.info().Bytes)
	if err := c.verify(c.dir); err != nil {
		return nil, unusable(err)
	}
	temporary := r.statePath + "." + unfinished
	if err := c.copyTo(temporary); err != nil {
		return nil, errors.Join(err, os.RemoveAll(temporary))
	}
	if err := replace(temporary, r.statePath); err != nil {
		return nil, err
	}
	state, err := r.openState()
	if err != nil {
		return nil, err
	}
	if _, index, root := state.Head(); index != c.index || root != c.root {
		return nil, errors.Join(unusable(errors.New("its root is not the one in its manifest")), state.Close())
	}
	r.Logger.Info("restored the state from a snapshot", "index", c.index)
	return state, nil
}

func (c candidate) copyTo(dir string) error {
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, privateDir)); err != nil {
		return err
	}
	for _, f := range c.files {
		if err := clone(filepath.Join(c.dir, f.name), filepath.Join(dir, f.name)); err != nil {
			return err
		}
	}
	if err := writeFile(filepath.Join(dir, restoredFile), strings.NewReader("")); err != nil {
		return err
	}
	return osfile.SyncDir(dir)
}

func (r recovery) setAside(path, what string, reason error) error {
	if !exists(path) {
		return nil
	}
	aside := filepath.Join(r.Dir, asideDir, what)
	r.Logger.Warn("setting a "+what+" aside; nothing is lost, as the log has it all", "path", path, "to", aside, "reason", reason)
	return replace(path, aside)
}

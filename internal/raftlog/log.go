// Package raftlog keeps T, the Raft log, in one bbolt file behind a guard.
//
// T is the only irreplaceable data, and neither hashicorp/raft nor bbolt
// treats it that way: the first expects to delete old entries and the second
// has no checksums. A [Log] therefore holds these rules itself:
//
//   - Entries run from 1 to the last index with no gap.
//   - Only an uncommitted suffix is ever deleted.
//   - Every entry and every setting carries a checksum, checked when read.
//   - A damaged entry is never returned. It is reported through Options.Damaged,
//     and stays as it is until [Log.Repair] is given a sound copy.
//   - A write that fails or hangs is fatal. The log reports the first through
//     Options.Fatal and writes no more.
package raftlog

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

const (
	// FormatVersion names the layout of the file. Any other is refused.
	FormatVersion = 1

	// FileName is the log's file within its directory.
	FileName = "log.db"

	// DefaultWriteTimeout is far above the sync time of a busy disk, and short
	// enough that a leader with a dead one does not stall its cluster for long.
	DefaultWriteTimeout = 15 * time.Second

	// lockTimeout bounds the wait for another process's lock on the file.
	lockTimeout = 200 * time.Millisecond
)

var (
	// ErrLocked means that another process has the log open.
	ErrLocked = errors.New("in use by another process")
	// ErrDamaged means that the file does not hold what was written to it.
	ErrDamaged = errors.New("the log is damaged")
	// ErrRefused means that a change would have broken a rule of the log.
	ErrRefused = errors.New("refused by the log's guard")
	// ErrClosed means that the log was used after Close.
	ErrClosed = errors.New("the log is closed")
)

// Options configure a Log. The zero value is ready to use.
type Options struct {
	// Fatal is called once, with the first fatal error. It must not block or
	// use the log. For a hung write it runs while that write is still waiting.
	Fatal func(error)
	// Damaged is called whenever an entry is found damaged. It must not block.
	Damaged func()
	// ObserveSync is told how long each durable write took.
	ObserveSync func(time.Duration)
	// WriteTimeout replaces DefaultWriteTimeout.
	WriteTimeout time.Duration
	// ReadOnly opens an existing log without changing a byte of it.
	ReadOnly bool
}

// file is the part of raft-boltdb that a Log uses. Tests put faults behind it.
type file interface {
	raft.LogStore
	Set(key, value []byte) error
	Get(key []byte) ([]byte, error)
	Close() error
}

// Log is a raft.LogStore and a raft.StableStore, safe for concurrent use.
//
// It must never implement raft.MonotonicLogStore, although it has no gaps:
// raft takes that as leave to delete everything.
type Log struct {
	path    string
	options Options
	file    file

	// last is the index of the last durable entry.
	last atomic.Uint64
	// committed never exceeds last and never falls.
	committed atomic.Uint64
	failure   atomic.Pointer[error]
	damage    atomic.Pointer[DamagedEntryError]
	recent    cache

	// truncating keeps readers of the file from taking a deletion for a hole.
	truncating sync.RWMutex

	// writing orders all writes and guards the fields below.
	writing        sync.Mutex
	savedCommitted uint64
	heldVoteTerm   uint64
}

// Open opens the log in dir, creating both if need be, and locks it against
// other processes.
func Open(dir string, options Options) (*Log, error) {
	if options.WriteTimeout == 0 {
		options.WriteTimeout = DefaultWriteTimeout
	}
	l := &Log{path: filepath.Join(dir, FileName), options: options}
	if err := l.openFile(); err != nil {
		return nil, fmt.Errorf("open %s: %w", l.path, err)
	}
	if err := l.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", l.path, err), l.file.Close())
	}
	return l, nil
}

func (l *Log) openFile() error {
	dir := filepath.Dir(l.path)
	if !l.options.ReadOnly {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
	}
	err := contain(func() (err error) {
		l.file, err = raftboltdb.New(raftboltdb.Options{
			Path:                    l.path,
			MsgpackUseNewTimeFormat: true,
			// The freelist stays synced: without it, opening walks the whole file.
			BoltOptions: &bbolt.Options{Timeout: lockTimeout, ReadOnly: l.options.ReadOnly},
		})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return ErrLocked
	}
	return err
}

// load checks what can be checked without reading every entry.
func (l *Log) load() error {
	var first, last uint64
	err := contain(func() (err error) {
		if first, err = l.file.FirstIndex(); err != nil {
			return err
		}
		if last, err = l.file.LastIndex(); err != nil || last == 0 {
			return err
		}
		return l.checkLastKey(last)
	})
	if err != nil {
		return err
	}
	if err := l.checkFormat(last == 0); err != nil {
		return err
	}
	committed, err := l.number(keyCommitted)
	switch {
	case err != nil:
		return err
	case first > 1:
		return fmt.Errorf("%w: it starts at entry %d", ErrDamaged, first)
	case committed > last:
		return fmt.Errorf("%w: it ends at entry %d, but %d were committed", ErrDamaged, last, committed)
	}
	l.last.Store(last)
	l.committed.Store(committed)
	l.savedCommitted = committed
	return nil
}

// checkLastKey holds the last key, which has no checksum, against its entry. A
// wrong one would misstate where the log ends, which no copy from a peer can mend.
func (l *Log) checkLastKey(key uint64) error {
	var stored raft.Log
	err := l.file.GetLog(key, &stored)
	if errors.Is(err, raft.ErrLogNotFound) || err == nil && stored.Index != key && unsealEntry(stored.Index, &stored) == nil {
		return fmt.Errorf("%w: its last entry is filed under the wrong index, %d", ErrDamaged, key)
	}
	return nil // Any other damage to the entry is found, and repaired, when it is read.
}

func (l *Log) checkFormat(empty bool) error {
	version, err := l.number(keyFormat)
	switch {
	case err != nil || version == FormatVersion:
		return err
	case version == 0 && !empty:
		return fmt.Errorf("%w: it has entries and no format version", ErrDamaged)
	case version != 0:
		return fmt.Errorf("its format is version %d, and this program reads only version %d", version, FormatVersion)
	case l.options.ReadOnly:
		return nil
	}
	if err := l.SetUint64([]byte(keyFormat), FormatVersion); err != nil {
		return err
	}
	dir := filepath.Dir(l.path)
	return errors.Join(osfile.SyncDir(dir), osfile.SyncDir(filepath.Dir(dir)))
}

// Size returns the size of the file in bytes, or 0 if it cannot be learned.
func (l *Log) Size() int64 {
	info, err := os.Stat(l.path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// Close saves the watermark and releases the file. It waits for a write in
// progress, and so for ever if that write hangs.
func (l *Log) Close() error {
	var err error
	if l.Err() == nil {
		err = l.SaveCommitted()
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	l.failure.CompareAndSwap(nil, &ErrClosed)
	return errors.Join(err, l.file.Close())
}

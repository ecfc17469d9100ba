package raftlog

import (
	"errors"
	"fmt"
	"iter"

	"github.com/hashicorp/raft"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FirstIndex returns 1, or 0 if the log is empty.
func (l *Log) FirstIndex() (uint64, error) { return min(1, l.Last()), nil }

// LastIndex is Last in the form that raft wants.
func (l *Log) LastIndex() (uint64, error) { return l.Last(), nil }

// Last returns the index of the last entry, committed or not.
func (l *Log) Last() uint64 { return l.last.Load() }

// GetLog reads one entry, whose bytes the caller must not change.
//
// It returns raft.ErrLogNotFound only for an index outside the log. A hole
// inside it is ErrDamaged, or raft would answer by sending a snapshot.
func (l *Log) GetLog(index uint64, entry *raft.Log) error {
	if l.recent.get(index, entry) {
		return nil
	}
	return l.read(index, entry)
}

// read fetches an entry from the file and checks it.
func (l *Log) read(index uint64, entry *raft.Log) error {
	l.truncating.RLock()
	defer l.truncating.RUnlock()
	if index == 0 || index > l.Last() {
		return raft.ErrLogNotFound
	}
	var stored raft.Log
	err := contain(func() error { return l.file.GetLog(index, &stored) })
	if errors.Is(err, bolterrors.ErrDatabaseNotOpen) {
		return ErrClosed
	}
	if err == nil {
		err = unsealEntry(index, &stored)
	}
	if err != nil {
		return l.Condemn(index, err.Error())
	}
	*entry = stored
	return nil
}

// Entries yields the committed entries first to last, both included, of every
// type. It reads the file and not the cache, and ends at the first error. Asking
// for more than is committed is an error, as the rest is not yet part of T.
func (l *Log) Entries(first, last uint64) iter.Seq2[*raft.Log, error] {
	return func(yield func(*raft.Log, error) bool) {
		if committed := l.Committed(); last > committed {
			yield(nil, fmt.Errorf("%w: entry %d is past the last committed, %d", ErrRefused, last, committed))
			return
		}
		for index := max(first, 1); index <= last; index++ {
			entry := new(raft.Log)
			if err := l.read(index, entry); err != nil {
				yield(nil, err)
				return
			}
			if !yield(entry, nil) {
				return
			}
		}
	}
}

// StoreLog appends one entry.
func (l *Log) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs appends entries atomically and durably. They must follow the last
// entry with no gap, and their bytes must not be changed afterwards.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	last := l.Last()
	sealed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		if last++; entry.Index != last {
			return fmt.Errorf("%w: got entry %d where %d belongs", ErrRefused, entry.Index, last)
		}
		sealed[i] = sealEntry(entry)
	}
	if err := l.write(func() error { return l.file.StoreLogs(sealed) }); err != nil {
		return err
	}
	l.recent.add(entries)
	l.last.Store(last)
	return nil
}

// DeleteRange deletes an uncommitted suffix, as a follower must when it
// conflicts with its leader, and refuses anything else.
//
// Compaction starts at entry 1, which never conflicts, and refusing it is
// harmless. A conflict with a committed entry means that two histories exist,
// and is fatal.
func (l *Log) DeleteRange(first, last uint64) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	switch {
	case first <= 1 || last < l.Last():
		return fmt.Errorf("%w: entries %d to %d are not a suffix that may be deleted", ErrRefused, first, last)
	case first <= l.Committed():
		return l.fail(fmt.Errorf("%w: the leader's log differs at entry %d, which is committed here", ErrRefused, first))
	case first > l.Last():
		return nil
	}
	l.truncating.Lock()
	defer l.truncating.Unlock()
	if err := l.write(func() error { return l.file.DeleteRange(first, last) }); err != nil {
		return err
	}
	l.recent.clear()
	l.last.Store(first - 1)
	l.forgetDamage(first, last)
	return nil
}

// Committed returns the watermark: an index up to which the log is known to be
// committed. It may lag the truth, the more so after a crash, but never leads.
func (l *Log) Committed() uint64 { return l.committed.Load() }

// MarkCommitted raises the watermark in memory. The caller must know that this
// log's entry at index is committed.
func (l *Log) MarkCommitted(index uint64) {
	index = min(index, l.Last())
	for {
		old := l.committed.Load()
		if index <= old || l.committed.CompareAndSwap(old, index) {
			return
		}
	}
}

// SaveCommitted makes the watermark durable. It costs a write only if the
// watermark has moved.
func (l *Log) SaveCommitted() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	committed := l.Committed()
	if committed == l.savedCommitted || l.options.ReadOnly {
		return nil
	}
	if err := l.put(keyCommitted, encodeNumber(committed)); err != nil {
		return err
	}
	l.savedCommitted = committed
	return nil
}

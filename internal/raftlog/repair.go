package raftlog

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
)

// DamagedEntryError names an entry that cannot be used. It matches ErrDamaged.
type DamagedEntryError struct {
	Path  string
	Index uint64
	Cause string
}

func (e *DamagedEntryError) Error() string {
	return fmt.Sprintf("entry %d of %s is damaged: %s", e.Index, e.Path, e.Cause)
}

func (e *DamagedEntryError) Unwrap() error { return ErrDamaged }

// Damage returns the first of the entries known to be damaged, or nil. Others are
// found again when they are next read.
func (l *Log) Damage() *DamagedEntryError { return l.damage.Load() }

// Condemn reports an entry as damaged. Reading does so by itself; this is for an
// entry that is wrong under a right checksum.
func (l *Log) Condemn(index uint64, cause string) error {
	found := &DamagedEntryError{Path: l.path, Index: index, Cause: cause}
	for {
		known := l.damage.Load()
		if known != nil && known.Index <= index || l.damage.CompareAndSwap(known, found) {
			break
		}
	}
	if l.options.Damaged != nil {
		l.options.Damaged()
	}
	return found
}

// Repair puts a sound copy in place of the entry that Damage names, and reads it
// back. It is the only overwrite there is. The caller must know that the copy is
// committed and fits between its neighbours, and raft must not be running.
func (l *Log) Repair(sound *raft.Log) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	damage := l.Damage()
	if damage == nil || damage.Index != sound.Index {
		return fmt.Errorf("%w: entry %d is not the one that is damaged", ErrRefused, sound.Index)
	}
	if err := l.write(func() error { return l.file.StoreLog(sealEntry(sound)) }); err != nil {
		return err
	}
	l.recent.clear()
	var stored raft.Log
	if err := l.read(sound.Index, &stored); err != nil || entrySum(&stored) != entrySum(sound) {
		return l.fail(errors.Join(fmt.Errorf("%w: entry %d of %s is still wrong after a repair", ErrDamaged, sound.Index, l.path), err))
	}
	l.forgetDamage(sound.Index, sound.Index)
	l.MarkCommitted(sound.Index)
	return nil
}

func (l *Log) forgetDamage(first, last uint64) {
	if known := l.Damage(); known != nil && first <= known.Index && known.Index <= last {
		l.damage.CompareAndSwap(known, nil)
	}
}

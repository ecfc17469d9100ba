package backup

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
)

// Verified describes a backup that was replayed and found right.
type Verified struct {
	fsm.Status
	// Unfinished counts the bytes after the backup's end. An interrupted copy
	// leaves them, and they were not read.
	Unfinished int64
}

// Verify checks every byte of the backup at path, and then applies it from
// nothing, holding each segment to its root. K is built in a directory that it
// makes in scratch, or else among the temporary files, and deletes again. Its
// memory is that of a node, whatever the size of the backup.
func Verify(ctx context.Context, path, scratch string, progress Progress) (Verified, error) {
	return use(ctx, path, progress, func(s *scanner) (status fsm.Status, err error) {
		dir, err := os.MkdirTemp(scratch, "sendkernel-verify-")
		if err != nil {
			return fsm.Status{}, fmt.Errorf("no place to replay it: %w", err)
		}
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
		state, err := fsm.Open(fsm.Config{Dir: dir, Log: raft.NewInmemStore()})
		if err != nil {
			return fsm.Status{}, err
		}
		defer func() { err = errors.Join(err, state.Close()) }()
		var raftIndex uint64
		return s.replay(ctx, state, progress, func(data []byte) error {
			raftIndex++
			return state.Apply(&raft.Log{Index: raftIndex, Data: data}).(fsm.Response).Err
		})
	})
}

// use opens a backup and passes it to replay. It reads all the checksums first,
// so that damage near the end is not found after hours of work.
func use(ctx context.Context, path string, progress Progress, replay func(*scanner) (fsm.Status, error)) (_ Verified, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}()
	file, size, err := open(path, os.O_RDONLY)
	if err != nil {
		return Verified{}, err
	}
	defer file.Close()
	s, err := newScanner(file, size)
	if err != nil {
		return Verified{}, err
	}
	for _, err := range s.finished(ctx) {
		if err != nil {
			return Verified{}, err
		}
		progress("checking", uint64(s.offset), uint64(s.header.length))
	}
	status, err := replay(s)
	return Verified{status, size - s.header.length}, err
}

// replay calls apply for each entry, and checks where that leaves the state.
func (s *scanner) replay(ctx context.Context, state *fsm.FSM, progress Progress, apply func(entry []byte) error) (fsm.Status, error) {
	start := int64(headerSize)
	for segment, err := range s.finished(ctx) {
		if err != nil {
			return fsm.Status{}, err
		}
		for _, entry := range segment.entries {
			if ctx.Err() != nil {
				return fsm.Status{}, context.Cause(ctx)
			}
			if err := apply(entry); err != nil {
				return fsm.Status{}, fmt.Errorf("replaying bytes %d to %d: %w", start, s.offset, err)
			}
			progress("replaying", uint64(state.Index()), uint64(s.header.end.Index))
		}
		status := state.Status()
		if got := (Point{status.Index, status.Root}); got != segment.end {
			what := fmt.Sprintf("wrong between bytes %d and %d: they replay to %v, but the cluster had %v", start, s.offset, got, segment.end)
			return fsm.Status{}, &damageError{what, segment.after}
		}
		start = s.offset
	}
	return state.Status(), nil
}

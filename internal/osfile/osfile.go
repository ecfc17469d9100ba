// Package osfile syncs, replaces and locks files, in the same way on every system that we build for.
package osfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// SyncDir makes the names in a directory durable. It does nothing on Windows, which refuses to sync
// a directory that is open for reading, and where only cluster-cli runs.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(filepath.Clean(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Replace leaves path as it was or with all of data, even after a crash. Only its owner can read the
// new file.
func Replace(path string, data []byte) error {
	dir := filepath.Dir(path)
	draft, err := os.CreateTemp(dir, filepath.Base(path)+".partial-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	_, err = draft.Write(data)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	if err := SyncDir(dir); !errors.Is(err, fs.ErrPermission) { // One may write in a directory and not read it.
		return err
	}
	return nil
}

// ErrLocked means that another open file holds a lock that is in the way.
var ErrLocked = errors.New("locked")

// A Mode says what a lock keeps out.
type Mode int

// The modes.
const (
	Exclusive Mode = iota // every other lock
	Shared                // exclusive locks
)

// Lock waits for a lock on file, which lasts until it is closed. It holds up other locks, and no read
// or write. A directory can be locked except on Windows.
func Lock(file *os.File, mode Mode) error { return lock(file, mode, true) }

// TryLock is [Lock], but returns [ErrLocked] instead of waiting.
func TryLock(file *os.File, mode Mode) error { return lock(file, mode, false) }

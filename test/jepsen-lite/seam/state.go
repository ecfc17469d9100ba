package seam

import (
	"errors"
	"math/rand/v2"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// StateFS returns the file system for K. Pebble only ever appends to a file that it has created.
func StateFS() vfs.FS { return stateFS{vfs.Default} }

type stateFS struct{ vfs.FS }

func (fs stateFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(name, category)
	if err != nil {
		return nil, err
	}
	own, err := os.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	f := &stateFile{File: file, own: own}
	power.Lock()
	defer power.Unlock()
	power.files[f] = true
	return f, nil
}

// A stateFile knows how much of it is durable.
type stateFile struct {
	vfs.File
	// own follows the file through renames, and outlasts a Close that was not preceded by a sync.
	own             *os.File
	written, synced int64
}

func (f *stateFile) Write(data []byte) (int, error) {
	if err := FailState.failure(f.own.Name()); err != nil {
		return 0, err
	}
	power.Lock()
	defer power.Unlock()
	n, err := f.File.Write(data)
	f.written += int64(n)
	return n, err
}

func (f *stateFile) Sync() error     { return f.sync(f.File.Sync) }
func (f *stateFile) SyncData() error { return f.sync(f.File.SyncData) }

func (f *stateFile) sync(sync func() error) error {
	linger()
	err := sync()
	power.Lock()
	defer power.Unlock()
	if err == nil {
		f.synced = f.written
	}
	return err
}

func (f *stateFile) Close() error {
	power.Lock()
	defer power.Unlock()
	if f.synced < f.written {
		return f.File.Close()
	}
	delete(power.files, f)
	return errors.Join(f.File.Close(), f.own.Close())
}

// lose keeps some of the beginning of what was not synced.
func (f *stateFile) lose() int64 {
	if f.synced == f.written {
		return 0
	}
	kept := f.synced + rand.N(f.written-f.synced)
	if f.own.Truncate(kept) != nil {
		return 0
	}
	return f.written - kept
}

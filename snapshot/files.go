package snapshot

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

// K is for the node's own user to read.
const (
	privateDir  = 0o700
	privateFile = 0o600
)

// lockFile is what Pebble leaves in a directory that it has opened.
const lockFile = "LOCK"

// isTable tells Pebble's tables, which never change, from its other files.
func isTable(path string) bool { return filepath.Ext(path) == ".sst" }

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// clone links a table if the file system lets it, and otherwise copies the file.
func clone(from, to string) error {
	if isTable(from) && os.Link(from, to) == nil {
		return nil
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return writeFile(to, source)
}

func writeFile(path string, content io.Reader) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, privateFile)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Sync(), f.Close())
}

// replace moves from to to, durably, deleting whatever was there.
func replace(from, to string) error {
	if err := errors.Join(os.MkdirAll(filepath.Dir(to), privateDir), os.RemoveAll(to)); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return osfile.SyncDir(filepath.Dir(to))
}

package store

import (
	"bufio"
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// writeBytes is how much of a table goes to the operating system at a time.
	writeBytes = 128 << 10
	// syncBytes spreads a table's way to the disk, so that no sync of T waits behind all of it.
	syncBytes = 1 << 20
)

// ingest adds to Pebble what fill writes, durably and all at once.
func (d *database) ingest(fill func(*tableWriter)) error {
	return d.write(func() error {
		w := tableWriter{db: d}
		fill(&w)
		if w.cut(); w.err != nil {
			return w.err
		}
		return d.pebble.Ingest(context.Background(), w.paths)
	})
}

// A tableWriter writes rising keys to new tables, and remembers the first error.
type tableWriter struct {
	db    *database
	table *sstable.Writer // nil between tables
	paths []string
	err   error
}

func (w *tableWriter) set(key, value []byte) {
	if w.ready(key) {
		w.err = w.table.Set(key, value)
	}
}

func (w *tableWriter) delete(key []byte) {
	if w.ready(key) {
		w.err = w.table.Delete(key)
	}
}

// cut ends the table, if one is begun.
func (w *tableWriter) cut() {
	if w.table != nil {
		if err := w.table.Close(); w.err == nil {
			w.err = err
		}
		w.table = nil
	}
}

func (w *tableWriter) gapAround(key []byte) (g gap) {
	if w.err == nil {
		w.err = w.db.iterateInUse(requestKeys(), g.around(key))
	}
	return g
}

// ready begins a table for a key if need be, and reports whether all is well.
func (w *tableWriter) ready(key []byte) bool {
	if w.table == nil && w.err == nil {
		w.err = w.begin(key[0])
	}
	return w.err == nil
}

// begin reuses a few names, so a crash leaves little behind. Create unlinks what has the name,
// which may be one of Pebble's tables by now.
func (w *tableWriter) begin(family byte) error {
	options := w.db.options
	path := options.FS.PathJoin(w.db.dir, fmt.Sprint("incoming-", len(w.paths)))
	file, err := options.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: syncBytes})
	o := options.MakeWriterOptions(0, options.FormatMajorVersion.MaxTableFormat())
	o.DisableValueBlocks = true
	if family == streamFamily { // It is only asked for keys that exist.
		o.FilterPolicy = pebble.NoFilterPolicy
	}
	w.table, w.paths = sstable.NewWriter(tableFile{file, bufio.NewWriterSize(file, writeBytes)}, o), append(w.paths, path)
	return nil
}

// A tableFile is what an [sstable.Writer] writes to.
type tableFile struct {
	file   vfs.File
	buffer *bufio.Writer
}

func (f tableFile) Write(p []byte) error {
	_, err := f.buffer.Write(p)
	return err
}

func (f tableFile) Finish() error {
	return errors.Join(f.buffer.Flush(), f.file.Sync(), f.file.Close())
}

func (f tableFile) Abort() { _ = f.file.Close() } // The writer has an error to report already.

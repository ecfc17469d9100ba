package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/go-hclog"
)

const (
	// Nothing is written to a memtable, but Pebble must have one.
	memtableBytes = 256 << 10

	// A table's Bloom filter is read whole, so tables stay small.
	tableBytes      = 16 << 20
	bloomBitsPerKey = 10

	// A block is closed however empty it is before a value that does not fit.
	// Otherwise reading a small page, which is priced as one, could mean reading
	// the megabytes stored after it.
	minBlockPercent = 1

	// Pebble reads its whole manifest on opening; this keeps that from growing
	// with history.
	manifestBytes = 1 << 20

	// Pebble compacts level 0 when half of level0Threshold tables overlap, or when it has
	// level0Tables. Waiting for more rewrites runs less often, and slows a read that misses our caches.
	level0Threshold = 12
	level0Tables    = 64
)

// A database is Pebble made safe to fail: it never exits, panics or blocks for
// ever, whatever happens to its files and whenever it is closed.
type database struct {
	*health
	dir     string
	options *pebble.Options
	open    sync.RWMutex // held for reading during every use of pebble
	pebble  *pebble.DB
	lock    *pebble.Lock
}

func tableOptions() *pebble.Options {
	o := &pebble.Options{Comparer: newComparer(), FormatMajorVersion: pebble.FormatTableFormatV6}
	for level := range o.Levels {
		o.Levels[level].FilterPolicy = bloom.FilterPolicy(bloomBitsPerKey)
		o.Levels[level].BlockSizeThreshold = minBlockPercent
		o.TargetFileSizes[level] = tableBytes
	}
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	return o
}

func (d *database) configure(c Config) *pebble.Options {
	o := tableOptions()
	o.FS, o.Lock, o.ReadOnly = c.FS, d.lock, c.ReadOnly
	o.DisableWAL = true        // T is one
	o.DisableTableStats = true // they steer the removal of deleted keys, and we delete no value
	o.CacheSize, o.MemTableSize = blockCacheBytes, memtableBytes
	o.MaxManifestFileSize = manifestBytes
	o.L0CompactionThreshold, o.L0CompactionFileThreshold = level0Threshold, level0Tables
	o.L0StopWritesThreshold = math.MaxInt32 // a compaction that meets damage is retried for ever
	o.Experimental.SpanPolicyFunc = keepStreamApart
	o.Logger = pebbleLogger{c.Logger, d.health}
	o.EventListener = &pebble.EventListener{
		BackgroundError: func(err error) { _ = d.fail(err) },
		DataCorruption:  func(info pebble.DataCorruptionInfo) { _ = d.fail(fmt.Errorf("%s: %w", info.Path, info.Details)) },
	}
	o.EnsureDefaults()
	return o
}

// keepStreamApart ends a compaction's table where the stream ends. One that went on would span the
// place of all later tables of the stream, and have them rewritten.
func keepStreamApart(start []byte) (_ pebble.SpanPolicy, end []byte, err error) {
	if bytes.Compare(start, progressKey()) < 0 {
		end = progressKey()
	}
	return pebble.SpanPolicy{DisableValueSeparationBySuffix: true}, end, nil // an older run is no older version
}

func openDatabase(c Config) (*database, error) {
	d := &database{dir: c.Dir, health: newHealth(cmp.Or(c.StallTimeout, defaultStallTimeout))}
	err := c.FS.MkdirAll(c.Dir, 0o700)
	if err != nil {
		return nil, d.fail(err)
	}
	if d.lock, err = pebble.LockDirectory(c.Dir, c.FS); err != nil {
		return nil, fmt.Errorf("cannot lock %s; is another node using it? %w", c.Dir, err)
	}
	d.options = d.configure(c)
	err = d.await(func() (err error) {
		d.pebble, err = pebble.Open(c.Dir, d.options)
		return err
	})
	if err != nil {
		return nil, errors.Join(d.fail(err), guard(d.lock.Close))
	}
	return d, nil
}

// use runs call unless the database has failed or is closed. An error from
// call fails it.
func (d *database) use(call func() error) error {
	d.open.RLock()
	defer d.open.RUnlock()
	if err := d.err(); err != nil {
		return err
	}
	if err := guard(call); err != nil {
		return d.fail(err)
	}
	return nil
}

// seek passes decode the value of the first key at or after key that is the same
// up to a run's position, if there is one. The value is valid during the call.
func (d *database) seek(key []byte, decode func(value []byte) error) (found bool, err error) {
	err = d.use(func() (err error) {
		// Stream keys are only asked for when they exist, so filters are no help.
		iter, err := d.pebble.NewIter(&pebble.IterOptions{UseL6Filters: key[0] != streamFamily})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, iter.Close()) }()
		if found = iter.SeekPrefixGE(key); !found {
			return nil
		}
		value, err := iter.ValueAndErr()
		if err == nil {
			err = decode(value)
		}
		if err != nil {
			return fmt.Errorf("key %x: %w", key, err)
		}
		return nil
	})
	return found, err
}

// value returns a copy of the value of a key whose absence is damage.
func (d *database) value(key []byte) (value []byte, err error) {
	err = d.use(func() error {
		borrowed, closer, err := d.pebble.Get(key)
		if err != nil {
			return fmt.Errorf("key %x: %w", key, err)
		}
		value = bytes.Clone(borrowed)
		return closer.Close()
	})
	return value, err
}

// write is use for a call that may wait for the disk.
func (d *database) write(call func() error) error {
	return d.await(func() error { return d.use(call) })
}

func (d *database) close() error {
	d.stop(ErrClosed)
	return d.await(func() error {
		d.open.Lock()
		defer d.open.Unlock()
		return errors.Join(d.pebble.Close(), d.lock.Close())
	})
}

// pebbleLogger keeps Pebble from ending the process.
type pebbleLogger struct {
	log    hclog.Logger
	health *health
}

func (l pebbleLogger) Infof(format string, args ...any)  { l.log.Debug(fmt.Sprintf(format, args...)) }
func (l pebbleLogger) Errorf(format string, args ...any) { l.log.Warn(fmt.Sprintf(format, args...)) }

// Fatalf is how Pebble reports that it cannot write its manifest. It may not
// return, so it parks the goroutine; see health.await.
func (l pebbleLogger) Fatalf(format string, args ...any) {
	l.health.abandon(errors.New("the state cannot be written: " + fmt.Sprintf(format, args...)))
	select {}
}

// CheckTable reads every block of one table file of this store or of its
// checkpoints. Damage fails the store, which shares its tables with them.
func (s *Store) CheckTable(path string) error {
	if err := guard(func() error { return checkTable(path) }); err != nil {
		return s.db.fail(fmt.Errorf("%s: %w", path, err))
	}
	return nil
}

func checkTable(path string) error {
	file, err := vfs.Default.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	o := tableOptions()
	o.EnsureDefaults()
	table, err := sstable.NewReader(context.Background(), readable, o.MakeReaderOptions())
	if err != nil {
		return errors.Join(err, readable.Close())
	}
	return errors.Join(table.ValidateBlockChecksums(), table.Close())
}

// Checkpoint makes dir, which must not exist, a durable copy of the store that
// holds at least what was appended before the call. Tables are hard-linked.
func (s *Store) Checkpoint(dir string) error {
	if err := s.Flush(); err != nil {
		return err
	}
	// Failing to write the copy is no failure of the store.
	var copyErr error
	err := s.db.write(func() error {
		copyErr = s.db.pebble.Checkpoint(dir)
		return nil
	})
	if err != nil {
		return err
	}
	if copyErr != nil {
		return copyErr
	}
	return os.Chmod(dir, 0o700)
}

// DiskBytes returns the size of the store's files, or 0 once it has failed.
func (s *Store) DiskBytes() uint64 {
	var size uint64
	err := s.db.write(func() error {
		size = s.db.pebble.Metrics().DiskSpaceUsage()
		return nil
	})
	if err != nil {
		return 0
	}
	return size
}

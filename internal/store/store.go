// Package store keeps K, the receipts and the Merkle tree on Pebble.
//
// Everything here is derived from T, which gives the design its two liberties.
// There is no write-ahead log: after a crash the store opens at its last flush,
// with a Cursor that says exactly where that was, and the FSM applies the rest
// of T again. And there is no repair: whatever fails a check makes every later
// call return ErrDamaged, and the owner rebuilds.
//
// History is only ever added to. No key but the progress key is overwritten, so
// K as of any past index can be read as cheaply as the present, while the one
// writer goes on.
//
// What is appended gathers in a tail, which takes the place of Pebble's memtable.
// A full tail is frozen, written as tables by another goroutine, and ingested
// together with the progress key. Records and pages form an ordered stream, which
// is written once and never compacted. Keys for objects are scattered and therefore
// dear, so all that an object gains in a tail shares one.
//
// The constants below bound memory, apart from Pebble's list of its tables; see
// docs/sizing.md. The bytes on disk are described in docs/formats.md.
package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/go-hclog"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// tailBytes is the size at which a tail is frozen. There are at most two. A larger one lets more
	// transactions share an object's key, and is more to apply again after a crash.
	tailBytes = 24 << 20

	// cachedHeads is a count; each takes about a hundred bytes. It is more than two tails can hold.
	cachedHeads = 1_100_000

	// These hold the pages of the last 70,000 small transactions as they are, those of about a
	// million before them packed, and the code and the shared cells that they read.
	recentPageBytes = 16 << 20
	packedPageBytes = 64 << 20
	readPageBytes   = 8 << 20

	// blockCacheBytes is Pebble's. It holds the Bloom filters of tens of millions of request IDs.
	blockCacheBytes = 48 << 20

	// flushInterval bounds the work that a crash makes a node do again.
	flushInterval = 5 * time.Second

	// defaultStallTimeout is far above what a busy disk takes to flush.
	defaultStallTimeout = time.Minute
)

// ErrNoSuchIndex is returned for an index that the store has not reached.
var ErrNoSuchIndex = errors.New("no such index")

// Config says where a store lives. Only Dir is required.
type Config struct {
	Dir      string
	ReadOnly bool
	Logger   hclog.Logger
	FS       vfs.FS
	// StallTimeout is how long a write may take before the store fails.
	StallTimeout time.Duration
}

// A Store is safe for concurrent use, by one writer and any number of readers.
type Store struct {
	db      *database
	due     *time.Ticker // for a flush
	flusher sync.WaitGroup
	closed  func() error
	last    atomic.Uint64 // the index in progress, for those who need no more

	// writing orders Append, Advance and freeze. Changing progress or the tail
	// takes both locks, and reading them takes either.
	writing   sync.Mutex
	moved     bool // progress has, since the last tail was frozen
	tailBytes int
	stretch   stretch
	scratch   []byte // for encoding a record

	mu       sync.Mutex // never held during I/O
	progress progress
	tail     *tail
	tails    []*tail        // a frozen one, if there is one, and then tail
	gaps     map[string]gap // by submitter; replaced when a frozen tail is dropped
	heads    headTable
	pages    *pageCache
	warmed   uint32 // keeps the compiler from dropping what Warm reads
}

// Sealed is a store with no methods, so that a public package can hand one to another without
// promising them.
type Sealed struct{ store *Store }

// Seal is the inverse of [Unseal].
func Seal(s *Store) Sealed { return Sealed{s} }

// Unseal returns the store that was sealed.
func Unseal(s Sealed) *Store { return s.store }

// Open opens a store, or creates an empty one. It reads O(log n) keys.
func Open(c Config) (*Store, error) {
	if c.Logger == nil {
		c.Logger = hclog.NewNullLogger()
	}
	if c.FS == nil {
		c.FS = vfs.Default
	}
	db, err := openDatabase(c)
	if err != nil {
		return nil, err
	}
	s := &Store{
		db:        db,
		due:       time.NewTicker(flushInterval),
		tailBytes: tailBytes,
		gaps:      map[string]gap{},
		heads:     newHeadTable(cachedHeads),
		pages:     newPageCache(),
	}
	s.closed = sync.OnceValue(s.close)
	if err := s.load(); err != nil {
		return nil, errors.Join(err, db.close())
	}
	s.flusher.Go(s.flushPeriodically)
	return s, nil
}

func (s *Store) load() error {
	if _, err := s.db.seek(progressKey(), s.progress.decode); err != nil {
		return err
	}
	last := s.progress.tree.size
	s.last.Store(uint64(last))
	s.tail, s.stretch = newTail(last), stretch{after: last}
	s.tails = []*tail{s.tail}
	s.pages.begin(s.tail.pages)
	root, err := s.Root(last)
	if err == nil && root != s.progress.tree.root() {
		return s.db.fail(errors.New("the records do not add up to the root"))
	}
	return err
}

// Close flushes the store, unless it has failed, and releases it.
func (s *Store) Close() error { return s.closed() }

func (s *Store) close() error {
	var err error
	if s.Err() == nil {
		err = s.Flush()
	}
	err = errors.Join(err, s.db.close())
	s.flusher.Wait()
	return err
}

// Context ends when the store fails or is closed, with Err as its cause.
func (s *Store) Context() context.Context { return s.db.usable }

// Err returns the store's first failure, ErrClosed, or nil.
func (s *Store) Err() error { return s.db.err() }

// Fail reports that something read from the store was wrong. It returns Err.
func (s *Store) Fail(err error) error { return s.db.fail(err) }

// Cursor returns the cursor last given to Append or Advance, or else the one
// found by Open, which is zero for an empty store.
func (s *Store) Cursor() Cursor {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progress.Cursor
}

// Index returns the index of the last record.
func (s *Store) Index() kernel.Index { return kernel.Index(s.last.Load()) }

// Head returns the cursor, the last index and its root, as of one moment.
func (s *Store) Head() (Cursor, kernel.Index, tlog.Hash) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progress.Cursor, s.progress.tree.size, s.progress.tree.root()
}

// holds returns an error unless the store is usable and has reached an index.
func (s *Store) holds(index kernel.Index) error {
	if last := s.Index(); index > last {
		return fmt.Errorf("%w: %d is beyond the last one, %d", ErrNoSuchIndex, index, last)
	}
	return s.Err()
}

package store

import (
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// maxScratchBytes keeps one huge receipt from pinning its buffer for ever.
	maxScratchBytes = 64 << 10

	// usualEntries is how many heads fit on the stack.
	usualEntries = 16
)

// A Change is all that one index adds to the store.
type Change struct {
	Header  Header
	Receipt kernel.Receipt
	Pages   []*kernel.Page
	Leaf    tlog.Hash
}

// Append adds the next index and moves the cursor. Readers see both at once,
// and a crash keeps both or neither.
func (s *Store) Append(c *Change, cursor Cursor) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if next := s.progress.tree.size + 1; c.Header.Index != next {
		return fmt.Errorf("appending index %d where %d is next", c.Header.Index, next)
	}
	before, err := s.headsBefore(make([]kernel.Object, 0, usualEntries), c.Receipt.Entries)
	if err != nil {
		return err
	}
	body := appendReceipt(c.Header.append(s.scratch[:0]), &c.Receipt)
	if cap(body) <= maxScratchBytes {
		s.scratch = body
	}
	record := make([]byte, 0, storedHashBytes(c.Header.Index)+len(body))
	sent := sendings(&c.Receipt)

	s.mu.Lock()
	s.tail.addItem(append(s.progress.tree.add(record, c.Leaf), body...), c.Pages)
	s.tail.addKeys(&c.Header, sent)
	for i := range c.Receipt.Entries {
		entry := &c.Receipt.Entries[i]
		s.tail.addEntry(before[i], entry)
		s.heads.put(entry.Object, head{before[i].Append(*entry), c.Header.Index})
	}
	s.pages.add(c.Pages, c.Receipt.Entries, before)
	s.progress.Cursor, s.unwritten = cursor, true
	s.mu.Unlock()

	if s.tail.bytes < tailBytes {
		return s.Err()
	}
	return s.writeTail()
}

// headsBefore appends the head that each entry extends. It does the reading that
// Append may not do while it holds up readers.
func (s *Store) headsBefore(before []kernel.Object, entries []kernel.Entry) ([]kernel.Object, error) {
	latest := map[kernel.Identity]kernel.Object{}
	for _, entry := range entries {
		object, ok := latest[entry.Object]
		if !ok && entry.Position > 0 {
			stored, err := s.head(entry.Object)
			if err != nil {
				return nil, err
			}
			object = stored.Object
		}
		if entry.Position != object.Length {
			return nil, fmt.Errorf("appending entry %d to object %v, which has %d", entry.Position, entry.Object, object.Length)
		}
		before, latest[entry.Object] = append(before, object), object.Append(entry)
	}
	return before, nil
}

// Advance moves the cursor past entries of the Raft log that added nothing.
func (s *Store) Advance(cursor Cursor) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress.Cursor, s.unwritten = cursor, true
}

// writeTail moves the tail to Pebble's memtable. The caller holds writing.
func (s *Store) writeTail() error {
	if !s.unwritten {
		return s.Err()
	}
	tail, progress := s.tail, s.progress.encode()
	if err := s.db.write(func() error { return tail.write(s.db.pebble, progress) }); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tail, s.unwritten = tail.next(s.progress.tree.size), false
	s.unflushed.Store(true)
	return nil
}

// Flush makes durable all that was appended before the call. The writer is held
// up for the memtable, not for the disk. An idle store writes nothing.
func (s *Store) Flush() error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	s.writing.Lock()
	err := s.writeTail()
	s.writing.Unlock()
	if err != nil || !s.unflushed.Swap(false) {
		return err
	}
	return s.db.flush()
}

func (s *Store) flushPeriodically() {
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.db.usable.Done():
			return
		case <-ticker.C:
			_ = s.Flush() // a failure ends the store's Context
		}
	}
}

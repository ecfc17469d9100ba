package store

import (
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

// maxScratchBytes keeps one huge receipt from pinning its buffer for ever.
const maxScratchBytes = 64 << 10

// A Change is all that one index adds to the store.
type Change struct {
	Header  Header
	Receipt kernel.Receipt
	Pages   []kernel.Page
	Leaf    tlog.Hash
}

// Append adds the next index and moves the cursor. Readers see both at once, and a crash keeps both
// or neither. It keeps nothing of the change, and waits for the disk only if that is a whole tail
// behind.
func (s *Store) Append(c *Change, cursor Cursor) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if next := s.progress.tree.size + 1; c.Header.Index != next {
		return fmt.Errorf("appending index %d where %d is next", c.Header.Index, next)
	}
	body := appendReceipt(c.Header.append(s.scratch[:0]), &c.Receipt)
	if cap(body) <= maxScratchBytes {
		s.scratch = body
	}
	if err := s.add(c, body, sendings(&c.Receipt), &cursor); err != nil {
		s.db.stop(err) // Half a change must never be written.
		return s.Err()
	}
	for s.tail.bytes() >= s.tailBytes {
		if frozen, fresh := s.freeze(); !fresh {
			if err := s.await(frozen); err != nil {
				return err
			}
		}
	}
	return s.Err()
}

// add puts a change in the tail. The entries come first, as no view can see them yet.
func (s *Store) add(c *Change, body []byte, sent map[string]int, cursor *Cursor) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.addEntries(c.Header.Index, c.Receipt.Entries); err != nil {
		return err
	}
	const usualHashes = 4
	s.tail.records.add(s.progress.tree.add(make([]byte, 0, usualHashes*tlog.HashSize), c.Leaf), body)
	s.tail.pages.add(c.Pages)
	s.tail.addPointers(&c.Header, sent)
	s.progress.Cursor, s.moved = *cursor, true
	s.last.Store(uint64(c.Header.Index))
	return nil
}

func (s *Store) addEntries(index kernel.Index, entries []kernel.Entry) (err error) {
	var h *head
	for i := range entries {
		e := &entries[i]
		if i == 0 || e.Object != entries[i-1].Object {
			if h, err = s.headToExtend(e); err != nil {
				return err
			}
		}
		if e.Position != h.Length {
			return fmt.Errorf("appending entry %d to object %v, which has %d", e.Position, e.Object, h.Length)
		}
		if h.since <= s.tail.after || e.Position%maxRunEntries == 0 {
			h.run = s.tail.runs.begin(&h.Object, e)
		}
		s.tail.runs.add(h.run, e)
		h.Object, h.since = h.Append(*e), index
	}
	return nil
}

// Advance moves the cursor past entries of the Raft log that added nothing.
func (s *Store) Advance(cursor Cursor) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress.Cursor, s.moved = cursor, true
}

package store

import "github.com/sendkernel/sendkernel/kernel"

// Flush makes durable all that was appended before the call. It does not hold up the writer, and
// an idle store writes nothing.
func (s *Store) Flush() error {
	for range 2 { // A tail that was frozen before the call may not have it all.
		s.writing.Lock()
		frozen, fresh := s.freeze()
		s.writing.Unlock()
		if err := s.await(frozen); err != nil || fresh {
			return err
		}
	}
	return nil
}

// flushThrough sees to it that Pebble has an index.
func (s *Store) flushThrough(index kernel.Index) error {
	s.mu.Lock()
	written := s.written()
	s.mu.Unlock()
	if index <= written {
		return nil
	}
	return s.Flush()
}

// written returns the last index that is in no tail. The caller holds mu.
func (s *Store) written() kernel.Index { return s.tails[0].after }

// freeze starts to write the tail and returns it as fresh, or nil if there is nothing to write. If
// an earlier one is still being written, it only returns that one. The caller holds writing.
func (s *Store) freeze() (frozen *tail, fresh bool) {
	s.mu.Lock()
	frozen = s.tails[0]
	s.mu.Unlock()
	if frozen != s.tail {
		return frozen, false
	}
	if !s.moved {
		return nil, true
	}
	next := frozen.next(s.progress.tree.size)
	s.mu.Lock()
	s.tail, s.tails, s.moved = next, []*tail{frozen, next}, false
	s.pages.begin(next.pages)
	s.mu.Unlock()
	s.stretch.add(frozen)
	s.due.Reset(flushInterval)
	go s.writeFrozen(frozen, s.progress.encode(), s.stretch.after)
	return frozen, true
}

// writeFrozen drops a tail only once Pebble has it, so a reader that misses it finds it there.
func (s *Store) writeFrozen(frozen *tail, progress []byte, stretch kernel.Index) {
	if s.db.ingest(func(w *tableWriter) { frozen.write(w, progress, stretch) }) != nil {
		return // The store has failed.
	}
	s.agePages()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tails, s.gaps = []*tail{s.tail}, map[string]gap{}
	close(frozen.ingested)
}

// await waits until Pebble has a frozen tail, which may be nil, or the store has failed.
func (s *Store) await(frozen *tail) error {
	if frozen != nil {
		select {
		case <-frozen.ingested:
		case <-s.db.usable.Done():
		}
	}
	return s.Err()
}

func (s *Store) flushPeriodically() {
	defer s.due.Stop()
	for {
		select {
		case <-s.db.usable.Done():
			return
		case <-s.due.C:
			_ = s.Flush() // a failure ends the store's Context
		}
	}
}

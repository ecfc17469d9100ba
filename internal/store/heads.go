package store

import (
	"hash/maphash"
	"math"

	"github.com/sendkernel/sendkernel/kernel"
)

// A head is an object as its latest transaction left it.
type head struct {
	kernel.Object
	since kernel.Index
	run   uint32 // the number of its last, if the open tail has that
}

// A headTable holds the heads that Pebble does not have yet, and as many others as fit. None is
// ever stale. The caller locks.
type headTable struct {
	capacity int
	all      list[namedHead]
	byObject finder
	hand     int // the next to be evicted: they take turns, as a miss costs only one read
}

type namedHead struct {
	object kernel.Identity
	head
}

func newHeadTable(capacity int) headTable {
	return headTable{capacity: capacity, byObject: newFinder(0)}
}

func (t *headTable) len() int { return t.byObject.items }

// find returns an object's head, which is valid until the next add, or nil.
func (t *headTable) find(object kernel.Identity) *head {
	n, ok := t.byObject.find(maphash.Comparable(seed, object), func(n int) bool { return t.all.at(n).object == object })
	if !ok {
		return nil
	}
	return &t.all.at(n).head
}

// add adds a head that is not there. It may evict one that has not changed after the index written.
func (t *headTable) add(object kernel.Identity, h head, written kernel.Index) *head {
	n, ok := t.evict(written)
	if !ok {
		n = t.all.add(namedHead{})
	}
	*t.all.at(n) = namedHead{object, h}
	t.byObject.add(maphash.Comparable(seed, object), n)
	return &t.all.at(n).head
}

func (t *headTable) evict(written kernel.Index) (freed int, ok bool) {
	size := t.len()
	if size < t.capacity {
		return 0, false
	}
	for range size {
		freed, t.hand = t.hand, (t.hand+1)%size
		if old := t.all.at(freed); old.since <= written {
			t.byObject.remove(maphash.Comparable(seed, old.object), freed)
			return freed, true
		}
	}
	return 0, false
}

// head returns an object's latest head, which is zero if there is no such object.
func (s *Store) head(object kernel.Identity) (head, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h := s.heads.find(object); h != nil {
		return *h, nil
	}
	return s.loadHead(object)
}

// loadHead reads a head that the table lacks, and adds it. The caller holds mu, which is released
// meanwhile.
func (s *Store) loadHead(object kernel.Identity) (head, error) {
	var last run
	written := s.written()
	s.mu.Unlock()
	found, err := s.db.seek(runKey(nil, object, math.MaxUint64), last.decode)
	s.mu.Lock()
	if err != nil || !found {
		return head{}, err
	}
	h := last.head()
	if s.written() == written && s.heads.find(object) == nil { // or else the object may have moved on
		s.heads.add(object, h, written)
	}
	return h, nil
}

// headToExtend returns the table's head of an entry's object. The caller holds writing, so that no
// object moves on, and mu, which may be released meanwhile.
func (s *Store) headToExtend(e *kernel.Entry) (_ *head, err error) {
	if h := s.heads.find(e.Object); h != nil {
		return h, nil
	}
	var stored head
	if e.Position > 0 {
		if stored, err = s.loadHead(e.Object); err != nil {
			return nil, err
		}
		if h := s.heads.find(e.Object); h != nil {
			return h, nil
		}
	}
	return s.heads.add(e.Object, stored, s.written()), nil
}

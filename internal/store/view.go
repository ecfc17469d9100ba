package store

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/sendkernel/sendkernel/kernel"
)

// A view is K just after one index. Nothing that it reads ever changes, so it
// holds no lock and no Pebble snapshot, and needs no closing.
type view struct {
	store *Store
	index kernel.Index
	last  atomic.Pointer[objectRun] // a walk along a log finds most entries here
}

type objectRun struct {
	object kernel.Identity
	run
}

// At returns K as it was just after an index. It is safe for concurrent use.
func (s *Store) At(index kernel.Index) (kernel.Store, error) {
	if err := s.holds(index); err != nil {
		return nil, err
	}
	return &view{store: s, index: index}, nil
}

// Entries returns up to limit entries of a log as it was just after an index, and
// its length then.
func (s *Store) Entries(index kernel.Index, id kernel.Identity, from kernel.Position, limit int) ([]kernel.Entry, kernel.Position, error) {
	if err := s.holds(index); err != nil {
		return nil, 0, err
	}
	v := &view{store: s, index: index}
	object, err := v.Object(id)
	if err != nil {
		return nil, 0, err
	}
	var entries []kernel.Entry
	for position := from; position < object.Length && len(entries) < limit; position++ {
		slot, err := v.slot(id, position)
		if err != nil {
			return nil, 0, err
		}
		entry := slot.entry(id, position)
		if err := v.open(&entry); err != nil {
			return nil, 0, err
		}
		entries = append(entries, entry)
	}
	return entries, object.Length, nil
}

func (v *view) Object(id kernel.Identity) (kernel.Object, error) {
	latest, err := v.store.head(id)
	if err != nil || latest.since <= v.index {
		return latest.Object, err
	}
	return v.pastObject(id, latest.Length)
}

// pastObject searches a log that has grown since the view's index for its first
// later entry. It tries the end first, as most views are nearly current.
func (v *view) pastObject(id kernel.Identity, length kernel.Position) (kernel.Object, error) {
	var object kernel.Object
	low, high := kernel.Position(0), length // entries before low are visible; from high on they are not
	for probe := high - 1; low < high; probe = low + (high-low)/2 {
		r, err := v.store.run(id, probe)
		if err != nil {
			return kernel.Object{}, err
		}
		if r.start() > v.index {
			high = r.base.Length
			continue
		}
		object = r.asOf(v.index)
		if low = object.Length; low < r.end() {
			break
		}
	}
	return object, nil
}

func (v *view) Entry(id kernel.Identity, position kernel.Position) (kernel.Address, error) {
	s, err := v.slot(id, position)
	return s.address, err
}

func (v *view) slot(id kernel.Identity, position kernel.Position) (slot, error) {
	r := v.last.Load()
	if r == nil || r.object != id || !r.holds(position) {
		latest, err := v.store.head(id)
		if err != nil {
			return slot{}, err
		}
		if position >= latest.Length {
			return slot{}, v.noEntry(id, position)
		}
		r = &objectRun{object: id}
		if r.run, err = v.store.run(id, position); err != nil {
			return slot{}, err
		}
		v.last.Store(r)
	}
	s := r.slots[position-r.base.Length]
	if s.address.Index() > v.index {
		return slot{}, v.noEntry(id, position)
	}
	return s, nil
}

// open reads the caller and message of an entry that has its address.
func (v *view) open(entry *kernel.Entry) (err error) {
	if entry.Caller, entry.Message, err = kernel.ReadEntry(v, entry.Address); err != nil {
		return v.store.Fail(err)
	}
	return nil
}

// Damaged is how the kernel says that a reader has met a page that does not decode.
func (v *view) Damaged(err error) { _ = v.store.Fail(err) }

func (v *view) noEntry(id kernel.Identity, position kernel.Position) error {
	return fmt.Errorf("object %v has no entry %d at index %d", id, position, v.index)
}

func (v *view) Page(id kernel.PageID) ([]byte, error) {
	if id.Index > v.index {
		return nil, fmt.Errorf("a page of index %d is not visible at index %d", id.Index, v.index)
	}
	return v.store.page(id)
}

// run returns the run that holds an entry, which must exist.
func (s *Store) run(id kernel.Identity, position kernel.Position) (run, error) {
	r, ok := s.recentRun(id, position)
	if !ok {
		if _, err := s.db.seek(runKey(nil, id, position), r.decode); err != nil {
			return run{}, err
		}
	}
	if !r.holds(position) {
		return run{}, s.db.fail(fmt.Errorf("entry %d of object %v is missing", position, id))
	}
	return r, nil
}

func (s *Store) recentRun(id kernel.Identity, position kernel.Position) (run, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range slices.Backward(s.tails) {
		if r := t.runs.find(placeOf(id, position)); r != nil && r.base.Length <= position {
			return t.runs.unpack(r, nil), true
		}
	}
	return run{}, false
}

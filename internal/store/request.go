package store

import (
	"bytes"
	"math/bits"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// A request is a request ID in the space of its submitter.
type request struct{ submitter, id string }

func (r request) append(b []byte) []byte {
	return codec.AppendRequestID(codec.AppendString(b, r.submitter), r.id)
}

// A gap is a range in which Pebble has no key, until it gets the next tail. A submitter whose IDs
// rise with time has nearly all its new ones in one gap, and they need not be looked for.
type gap struct {
	after, before []byte // neither is in it
	lookups       uint   // of this submitter's, that went to Pebble
}

func (g *gap) holds(key []byte) bool {
	return bytes.Compare(g.after, key) < 0 && bytes.Compare(key, g.before) < 0
}

// due reports whether to measure the gap anew. No filter helps with that, so it is done ever more
// rarely, and IDs in no order cost little more than they would.
func (g *gap) due() bool {
	const firstSurvey = 8
	return g.lookups >= firstSurvey && bits.OnesCount(g.lookups) == 1
}

// around returns a function that makes g the gap around a key, given an iterator of requestKeys.
func (g *gap) around(key []byte) func(*pebble.Iterator) error {
	return func(iter *pebble.Iterator) error {
		all := requestKeys()
		if g.after, g.before = all.from, all.to; iter.SeekGE(key) {
			g.before = bytes.Clone(iter.Key())
		}
		if iter.Error() == nil && iter.Prev() {
			g.after = bytes.Clone(iter.Key())
		}
		return iter.Error()
	}
}

// Request returns the index that a submitter's request ID was given, or 0.
func (s *Store) Request(submitter, id string) (kernel.Index, error) {
	key := requestKey(make([]byte, 0, usualKeyBytes), request{submitter, id})
	s.mu.Lock()
	index, known := s.recentRequest(submitter, key)
	gaps := s.gaps
	s.mu.Unlock()
	if known {
		return index, nil
	}
	return s.writtenRequest(submitter, bytes.Clone(key), gaps)
}

// recentRequest answers without Pebble, if it can. The caller holds mu.
func (s *Store) recentRequest(submitter string, key []byte) (index kernel.Index, known bool) {
	for _, t := range s.tails {
		if index := t.requests.find(key); index != 0 {
			return index, true
		}
	}
	g := s.gaps[submitter]
	return 0, g.holds(key)
}

// writtenRequest asks Pebble, and now and then surveys the gap. While gaps are the store's, Pebble
// gains no request but those of its tails, and they are found before a gap is asked.
func (s *Store) writtenRequest(submitter string, key []byte, gaps map[string]gap) (index kernel.Index, err error) {
	_, err = s.db.seek(key, func(value []byte) error {
		r := codec.NewReader(value)
		if index = kernel.Index(r.UpTo(uint64(s.Index()))); index == 0 {
			r.Fail("index 0")
		}
		return r.End()
	})
	if index != 0 || err != nil {
		return index, err
	}
	s.mu.Lock()
	g := gaps[submitter]
	g.lookups++
	gaps[submitter] = g
	s.mu.Unlock()
	if !g.due() {
		return 0, nil
	}
	if err := s.db.iterate(requestKeys(), g.around(key)); err != nil {
		return 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	gaps[submitter] = g
	return 0, nil
}

package store

import (
	"bytes"
	"cmp"
	"math/bits"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// A request is a request ID in the space of its submitter.
type request struct{ submitter, id string }

func (r request) append(b []byte) []byte { return append(codec.AppendString(b, r.submitter), r.id...) }

// compare orders requests as their keys are.
func (r request) compare(q request) int {
	if r.submitter == q.submitter {
		return strings.Compare(r.id, q.id)
	}
	return cmp.Or(len(r.submitter)-len(q.submitter), strings.Compare(r.submitter, q.submitter))
}

// A gap is a range in which Pebble has no key, for as long as one tail lasts. A submitter whose IDs
// rise with time has nearly all its new ones in one gap, and they need not be looked for.
type gap struct {
	after, before []byte // neither is in it
	lookups       uint   // of this submitter's, that went to Pebble
}

func (g gap) holds(key []byte) bool {
	return bytes.Compare(g.after, key) < 0 && bytes.Compare(key, g.before) < 0
}

// due reports whether to measure the gap anew. No filter helps with that, so it is done ever more
// rarely, and IDs in no order cost little more than they would.
func (g gap) due() bool {
	const firstSurvey = 8
	return g.lookups >= firstSurvey && bits.OnesCount(g.lookups) == 1
}

// Request returns the index that a submitter's request ID was given, or 0.
func (s *Store) Request(submitter, id string) (kernel.Index, error) {
	r := request{submitter, id}
	s.mu.Lock()
	tail := s.tail
	index, known := tail.requests[r]
	g := tail.gaps[submitter]
	if known = known || g.holds(requestKey(make([]byte, 0, 256), r)); !known {
		g.lookups++
		tail.gaps[submitter] = g
	}
	s.mu.Unlock()
	if known {
		return index, nil
	}
	index, err := s.writtenRequest(requestKey(nil, r))
	if index == 0 && err == nil && g.due() {
		err = s.survey(tail, r)
	}
	return index, err
}

func (s *Store) writtenRequest(key []byte) (index kernel.Index, err error) {
	_, err = s.db.seek(key, func(value []byte) error {
		r := codec.NewReader(value)
		if index = kernel.Index(r.UpTo(uint64(s.Index()))); index == 0 {
			r.Fail("index 0")
		}
		return r.End()
	})
	return index, err
}

// survey finds the gap around a request. While a tail is the store's, Pebble gains no request but
// those of that tail, and they are found before the gap is asked.
func (s *Store) survey(tail *tail, r request) error {
	after, before := []byte{requestFamily}, []byte{requestFamily + 1}
	err := s.db.iterate(span{after, before}, func(iter *pebble.Iterator) error {
		if iter.SeekGE(requestKey(nil, r)) {
			before = bytes.Clone(iter.Key())
		}
		if iter.Error() == nil && iter.Prev() {
			after = bytes.Clone(iter.Key())
		}
		return iter.Error()
	})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	tail.gaps[r.submitter] = gap{after, before, tail.gaps[r.submitter].lookups}
	return nil
}

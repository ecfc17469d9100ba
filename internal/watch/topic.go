package watch

import (
	"iter"
	"slices"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Kind is a way of choosing events.
type Kind uint8

// The kinds of topic.
const (
	Everything Kind = iota // every receipt
	Submitted              // the receipts of the participant Name
	Entries                // the entries of Object
	Externals              // the externals on the route Name
)

// A Topic names a sequence of events. The fields that its kind does not use are zero.
type Topic struct {
	Kind    Kind
	Name    string
	Object  kernel.Identity
	Effects bool // of receipts
}

// topicsOf yields the topics other than [Everything] in which a record has events, some repeatedly.
func topicsOf(record fsm.Record) iter.Seq[Topic] {
	return func(yield func(Topic) bool) {
		if !yield(Topic{Kind: Submitted, Name: record.Submitter}) || !yield(Topic{Kind: Submitted, Name: record.Submitter, Effects: true}) {
			return
		}
		for _, e := range record.Receipt.Entries {
			if !yield(Topic{Kind: Entries, Object: e.Object}) {
				return
			}
		}
		for _, x := range record.Receipt.Externals {
			if !yield(Topic{Kind: Externals, Name: store.RouteOf(x)}) {
				return
			}
		}
	}
}

// maxMarks bounds the indexes that a topic remembers. A stream further behind searches K instead.
const maxMarks = 512

// A topic is what the streams of one Topic share.
type topic struct {
	window window

	// Guarded by feed.mu.
	streams int
	floor   kernel.Index
	recent  []kernel.Index // all those above floor that have events; only ever appended to or replaced
	marked  bool           // since the last waking
	changed chan struct{}
}

// mark notes an index, and reports whether the topic has just come to need waking.
func (t *topic) mark(index kernel.Index) bool {
	if n := len(t.recent); n > 0 && t.recent[n-1] == index {
		return false
	} else if n == maxMarks {
		t.floor, t.recent = t.recent[n/2-1], slices.Clone(t.recent[n/2:])
	}
	first := !t.marked
	t.recent, t.marked = append(t.recent, index), true
	return first
}

func (t *topic) wake() {
	close(t.changed)
	t.changed, t.marked = make(chan struct{}), false
}

// Marks say where in K a topic's events can be, up to an index.
type Marks struct {
	Head    kernel.Index
	floor   kernel.Index
	recent  []kernel.Index
	streams int
}

// Skip moves a cursor past the indexes that are known to have no event.
func (m Marks) Skip(c Cursor) Cursor {
	if c.Index <= m.floor || c.Index > m.Head {
		return c
	}
	switch at, marked := slices.BinarySearch(m.recent, c.Index); {
	case marked:
		return c
	case at < len(m.recent):
		return Cursor{Index: m.recent[at]}
	}
	return Cursor{Index: m.Head + 1}
}

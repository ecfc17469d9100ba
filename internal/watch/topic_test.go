package watch

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// A model is a topic whose events are known, with streams that read it as the real ones do.
type model struct {
	topic   topic
	head    kernel.Index
	events  []Cursor
	streams []modelStream
}

type modelStream struct {
	next Cursor
	seen int // how many of the events precede next
}

func (m *model) marks() Marks {
	return Marks{Head: m.head, floor: m.topic.floor, recent: m.topic.recent, streams: len(m.streams)}
}

func (m *model) grow(t *rapid.T) {
	gap, each := rapid.IntRange(1, 3).Draw(t, "gap"), rapid.IntRange(0, 3).Draw(t, "events each")
	for range rapid.SampledFrom([]int{1, 2, 10, maxMarks / 3}).Draw(t, "transactions") {
		m.head += kernel.Index(gap)
		for offset := range each {
			m.topic.mark(m.head)
			m.events = append(m.events, Cursor{m.head, uint32(offset)})
		}
	}
}

// read stands for a Reader that stops after some events.
func (m *model) read(from Cursor, most int) (page Page) {
	first, _ := slices.BinarySearchFunc(m.events, from, Cursor.compare)
	for _, at := range m.events[first:] {
		if len(page.events) == most {
			return page
		}
		page.Add(at, &api.Event{Command: string(make([]byte, 100))})
	}
	page.Next = Cursor{Index: m.head + 1}
	return page
}

func (m *model) advance(t *rapid.T) {
	s, marks := &m.streams[rapid.IntRange(0, len(m.streams)-1).Draw(t, "stream")], m.marks()
	if s.next = marks.Skip(s.next); s.next.Index > marks.Head {
		if s.seen != len(m.events) {
			t.Fatalf("the stream waits at %v, having missed %v", s.next, m.events[s.seen])
		}
		return
	}
	page, shared := m.topic.window.read(s.next)
	if !shared {
		page = m.read(s.next, rapid.SampledFrom([]int{1, 2, 50, 2000}).Draw(t, "most"))
		m.topic.window.keep(s.next, page, marks)
	}
	for _, e := range page.events {
		if at := CursorOf(e.GetAt()); s.seen == len(m.events) || at != m.events[s.seen] {
			t.Fatalf("from %v, event %d is at %v; shared: %v", s.next, s.seen, at, shared)
		}
		s.seen++
	}
	if page.Next.compare(s.next) <= 0 || m.topic.window.bytes > len(m.streams)*windowBytesEach || len(m.topic.recent) > maxMarks {
		t.Fatalf("from %v to %v, with %d bytes and %d marks kept", s.next, page.Next, m.topic.window.bytes, len(m.topic.recent))
	}
	s.next = page.Next
}

func TestMarksAndWindowsNeitherSkipNorRepeat(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{streams: slices.Repeat([]modelStream{{next: Cursor{Index: 1}}}, rapid.IntRange(1, 4).Draw(t, "streams"))}
		t.Repeat(map[string]func(*rapid.T){"grow": m.grow, "advance": m.advance, "advance too": m.advance, "advance more": m.advance})
	})
}

func TestOnlyTheTopicsThatARecordTouchesAreWoken(t *testing.T) {
	f := &feed{topics: map[Topic]*topic{}}
	object, _ := kernel.ParseIdentity("14")
	channels := map[Topic]<-chan struct{}{}
	woken := map[Topic]bool{
		{Kind: Everything, Effects: true}:   true,
		{Kind: Submitted, Name: "seller"}:   true,
		{Kind: Submitted, Name: "bidder1"}:  false,
		{Kind: Entries, Object: object}:     true,
		{Kind: Entries}:                     false,
		{Kind: Externals, Name: "payments"}: false,
	}
	for key := range woken {
		_, channels[key] = f.marks(key, f.subscribe(key))
	}
	f.mark(fsm.Record{Index: 1, Submitter: "seller", Receipt: kernel.Receipt{Entries: []kernel.Entry{{Object: object}, {Object: object}}}})
	f.wake()
	for key, want := range woken {
		got := true
		select {
		case <-channels[key]:
		default:
			got = false
		}
		if got != want {
			t.Errorf("%+v woken: %v", key, got)
		}
	}
}

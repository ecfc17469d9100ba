package watch

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Cursor is that of api/watch.proto.
type Cursor struct {
	Index  kernel.Index
	Offset uint32
}

// CursorOf is the inverse of [Cursor.Message].
func CursorOf(m *api.Cursor) Cursor { return Cursor{kernel.Index(m.GetIndex()), m.GetOffset()} }

// Message returns c as the API has it.
func (c Cursor) Message() *api.Cursor { return &api.Cursor{Index: uint64(c.Index), Offset: c.Offset} }

func (c Cursor) compare(d Cursor) int {
	return cmp.Or(cmp.Compare(c.Index, d.Index), cmp.Compare(c.Offset, d.Offset))
}

// A Reader fills a page with a topic's events from the page's Next on, whose index is from 1 to the
// marks' Head. It must move Next, with events or without.
type Reader func(*fsm.FSM, Marks, *Page) error

const (
	// PageBytes is the size at which a page is full. One more event of that size may come on top.
	PageBytes = 64 << 10
	// pageWork is the effort at which it is, so that a long search lets other streams have a turn.
	pageWork = 5 * time.Millisecond
)

// A Page is events that are sent together.
type Page struct {
	// Next follows the events, and whatever is known to have none.
	Next Cursor
	// Work is an estimate of the processor's time that reading took.
	Work   time.Duration
	events []*api.Event
	bytes  int
}

// Add appends an event.
func (p *Page) Add(at Cursor, event *api.Event) {
	event.At = at.Message()
	p.add(sized{event, proto.Size(event)})
}

func (p *Page) add(e sized) {
	p.events, p.bytes = append(p.events, e.Event), p.bytes+e.bytes
	p.Next = CursorOf(e.GetAt())
	p.Next.Offset++
}

// Full reports whether the page should be sent as it is.
func (p *Page) Full() bool { return p.bytes >= PageBytes || p.Work >= pageWork }

type sized struct {
	*api.Event
	bytes int
}

// A window has room for windowBytesEach for each stream of its topic, up to windowBytes.
const (
	windowBytesEach = 16 << 10
	windowBytes     = 8 << 20
)

// A window has all of a topic's events between two cursors, as lately read by one of its streams.
type window struct {
	mu         sync.Mutex
	from, next Cursor
	events     []sized
	bytes      int
}

// read returns a page, if the window has one from the cursor on.
func (w *window) read(from Cursor) (page Page, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if from.compare(w.from) < 0 || from.compare(w.next) >= 0 {
		return Page{}, false
	}
	first, _ := slices.BinarySearchFunc(w.events, from, func(e sized, c Cursor) int { return CursorOf(e.GetAt()).compare(c) })
	for _, e := range w.events[first:] {
		if page.Full() {
			return page, true
		}
		page.add(e)
	}
	page.Next = w.next
	return page, true
}

// keep adds a page that was read from a cursor, unless the window is further on.
func (w *window) keep(from Cursor, page Page, marks Marks) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if from.compare(w.next) < 0 {
		return
	}
	if from.compare(marks.Skip(w.next)) > 0 {
		w.from, w.events, w.bytes = from, nil, 0
	}
	for _, e := range page.events {
		w.events = append(w.events, sized{e, proto.Size(e)})
	}
	w.next, w.bytes = page.Next, w.bytes+page.bytes
	for w.bytes > min((marks.streams-1)*windowBytesEach, windowBytes) {
		oldest := w.events[0]
		w.events[0] = sized{}
		w.events, w.bytes = w.events[1:], w.bytes-oldest.bytes
		w.from = CursorOf(oldest.GetAt())
		w.from.Offset++
	}
}

package watch

import (
	"context"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
)

// beatInterval is how often a node shows its streams that it is not stale.
const beatInterval = time.Second

// A feed follows the end of one K on behalf of all streams, which fail when it does.
type feed struct {
	machine *fsm.FSM
	life    context.Context
	end     context.CancelCauseFunc

	mu        sync.Mutex
	head      kernel.Index // the topics' marks are complete up to here
	topics    map[Topic]*topic
	selective int           // how many of the topics have only some indexes
	touched   []*topic      // since the last waking
	beat      chan struct{} // closed when the node has next shown that it is up to date
}

func startFeed(ctx context.Context, n Node, machine *fsm.FSM) *feed {
	f := &feed{machine: machine, head: machine.Index(), topics: map[Topic]*topic{}, beat: make(chan struct{})}
	f.life, f.end = context.WithCancelCause(ctx)
	go func(head kernel.Index) { f.end(f.tail(head)) }(f.head)
	go func() { f.end(f.confirm(n)) }()
	return f
}

func (f *feed) subscribe(key Topic) *topic {
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.topics[key]
	if t == nil {
		t = &topic{floor: f.head, changed: make(chan struct{})}
		f.topics[key] = t
		if key.Kind != Everything {
			f.selective++
		}
	}
	t.streams++
	return t
}

// unsubscribe reports whether that was the last stream.
func (f *feed) unsubscribe(key Topic) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	t := f.topics[key]
	if t.streams--; t.streams == 0 {
		delete(f.topics, key)
		if key.Kind != Everything {
			f.selective--
		}
	}
	return len(f.topics) == 0
}

// confirm asks a majority, once for all streams. Without that a node that is cut off would look idle.
func (f *feed) confirm(n Node) error {
	for wait.Sleep(f.life, beatInterval) {
		if _, err := n.Read(f.life); err != nil {
			return err
		}
		f.mu.Lock()
		close(f.beat)
		f.beat = make(chan struct{})
		f.mu.Unlock()
	}
	return nil
}

func (f *feed) nextBeat() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.beat
}

// tail marks each index after head in the topics that it touches.
func (f *feed) tail(head kernel.Index) error {
	for f.life.Err() == nil {
		if err := f.machine.WaitIndex(f.life, head+1); err != nil {
			return err
		}
		end := f.machine.Index()
		for ; head < end && !f.skipTo(end); head++ {
			record, err := f.machine.Record(head + 1)
			if err != nil {
				return err
			}
			f.mark(record)
		}
		head = end
		f.wake()
	}
	return nil
}

// skipTo moves the head without reading, if no topic depends on what the records hold.
func (f *feed) skipTo(index kernel.Index) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.selective == 0 {
		f.head = index
	}
	return f.selective == 0
}

func (f *feed) mark(record fsm.Record) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.head = record.Index
	for key := range topicsOf(record) {
		if t := f.topics[key]; t != nil && t.mark(record.Index) {
			f.touched = append(f.touched, t)
		}
	}
}

func (f *feed) wake() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, key := range []Topic{{Kind: Everything}, {Kind: Everything, Effects: true}} {
		if t := f.topics[key]; t != nil {
			t.wake()
		}
	}
	for _, t := range f.touched {
		t.wake()
	}
	f.touched = nil
}

// marks returns what is known of a topic, and a channel that is closed once it has more events.
func (f *feed) marks(key Topic, t *topic) (Marks, <-chan struct{}) {
	f.mu.Lock()
	defer f.mu.Unlock()
	m := Marks{Head: f.head, floor: t.floor, recent: t.recent, streams: t.streams}
	if key.Kind == Everything {
		m.floor = f.head
	}
	return m, t.changed
}

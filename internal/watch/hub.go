// Package watch lets many readers follow the ledger at little cost to its writers.
//
// Nothing is pushed. Each stream reads a page from K, sends it, and reads the next, so a slow reader
// holds one page and delays nobody. Three things make a great many streams cheap:
//
//   - one feed reads each new record once, and wakes only the streams of the topics that it touches;
//   - the streams of one topic share the events that any of them has read lately;
//   - before it sends a page a stream rests, for so long that together they keep to a share of the
//     processors. Under load they therefore send fewer and larger pages, and then fall behind.
package watch

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
)

const (
	// MaxStreams bounds a node's streams. It leaves a connection that has them all room for calls.
	MaxStreams = 2048
	// MaxStreamsEach bounds those of one participant.
	MaxStreamsEach = 32
)

// ErrFull is wrapped by the refusal of one stream too many.
var ErrFull = errors.New("too many watches are open")

var errClosed = errors.New("the node is stopping")

// A Node gives K once it is known to be up to date.
type Node interface {
	Read(context.Context) (*fsm.FSM, error)
}

// A Hub has a node's streams. While it has none it does nothing.
type Hub struct {
	node    Node
	life    context.Context
	end     context.CancelCauseFunc
	turn    *turn
	resting atomic.Int64

	mu    sync.Mutex
	feed  *feed // nil while there is no stream
	open  int
	owned map[string]int
}

// NewHub returns the hub of n.
func NewHub(n Node) *Hub {
	h := &Hub{node: n, turn: newTurn(), owned: map[string]int{}}
	h.life, h.end = context.WithCancelCause(context.Background())
	return h
}

// Close ends the streams.
func (h *Hub) Close() { h.end(errClosed) }

// Open returns the number of streams.
func (h *Hub) Open() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.open
}

// A Request describes a stream.
type Request struct {
	Topic Topic
	// Read must give the same events to all who ask for Topic.
	Read Reader
	From Cursor
	// Participant is who counts against [MaxStreamsEach], if anybody does.
	Participant string
	// Send delivers some events, or none, and where to resume after them. It may block for ever, and
	// must not change them.
	Send func(events []*api.Event, next Cursor) error
}

// Follow serves a stream from machine until ctx ends, sending fails, or the node can no longer show
// that it is up to date. It sends once at the start, and then at least about every second.
func (h *Hub) Follow(ctx context.Context, machine *fsm.FSM, r Request) error {
	f, t, err := h.join(machine, r)
	if err != nil {
		return err
	}
	defer h.leave(f, r)
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(f.life, func() { cancel(context.Cause(f.life)) })()
	s := stream{Request: r, hub: h, feed: f, topic: t, next: r.From}
	return s.run(ctx)
}

func (h *Hub) join(machine *fsm.FSM, r Request) (*feed, *topic, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.open == MaxStreams:
		return nil, nil, fmt.Errorf("%w: a node serves %d; use another node", ErrFull, MaxStreams)
	case r.Participant != "" && h.owned[r.Participant] == MaxStreamsEach:
		return nil, nil, fmt.Errorf("%w: a participant may have %d on a node; close one", ErrFull, MaxStreamsEach)
	}
	h.open++
	h.owned[r.Participant]++
	if h.feed == nil || h.feed.life.Err() != nil {
		h.feed = startFeed(h.life, h.node, machine)
	}
	return h.feed, h.feed.subscribe(r.Topic), nil
}

func (h *Hub) leave(f *feed, r Request) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.open--
	if h.owned[r.Participant]--; h.owned[r.Participant] == 0 {
		delete(h.owned, r.Participant)
	}
	if last := f.unsubscribe(r.Topic); last {
		f.end(nil)
		if h.feed == f {
			h.feed = nil
		}
	}
}

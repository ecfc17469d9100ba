package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"time"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Topic is what a watch follows.
type Topic struct{ request *api.WatchRequest }

// Transactions is the topic of receipts, committed or aborted, and of whatever
// else has an index. A participant gets its own.
func Transactions() Topic { return transactions(false) }

// TransactionsWithEffects is [Transactions] with each receipt's entries and externals.
func TransactionsWithEffects() Topic { return transactions(true) }

func transactions(effects bool) Topic {
	return Topic{&api.WatchRequest{Topic: &api.WatchRequest_Transactions_{Transactions: &api.WatchRequest_Transactions{Effects: effects}}}}
}

// Entries is the topic of an object's log. The object need not exist yet.
func Entries(object kernel.Identity) Topic {
	return Topic{&api.WatchRequest{Topic: &api.WatchRequest_Object{Object: object.String()}}}
}

// Inbox is the topic of what objects send to the caller's proxy, on a secured cluster.
func Inbox() Topic {
	return Topic{&api.WatchRequest{Topic: &api.WatchRequest_Inbox_{Inbox: &api.WatchRequest_Inbox{}}}}
}

// Externals is the topic of what objects emit on a route, whether or not the
// route has been added, and whomever it allows to send.
func Externals(route string) Topic {
	return Topic{&api.WatchRequest{Topic: &api.WatchRequest_Route{Route: route}}}
}

// An Event is something that happened. Its topic decides which one of its
// pointers is set.
type Event struct {
	At       Cursor
	Receipt  *Receipt
	Entry    *Entry
	External *External
	// Command is what Receipt is of, such as "genesis", unless it is a transaction.
	Command string
	history string
}

// Next returns the cursor from which a watch resumes just after e. Unlike At it
// has a History, so it is the one to store.
func (e Event) Next() Cursor { return Cursor{e.At.Index, e.At.Offset + 1, e.history} }

// Watch yields a topic's events from a cursor on, in order, with no gap or
// repeat, and waits for more. It moves to another node if its own fails, freezes
// or loses touch with the majority. Take as long over an event as you like.
//
// The sequence ends only with an error: one that wraps the cause of ctx's end, or
// a final [*RefusedError]. That is [Invalid] if the cluster has been restored or
// recovered since the watch began, or since its cursor was made.
func (c *Client) Watch(ctx context.Context, topic Topic, from Cursor) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		w := watcher{client: c, topic: topic, next: from, silence: shortestSilence, yield: yield}
		if err := w.run(ctx); !errors.Is(err, errEnough) {
			yield(Event{}, err)
		}
	}
}

// A node speaks every second. The silence after which a watch leaves it doubles
// each time, until a stream flows: otherwise a slow link could never deliver.
const (
	shortestSilence = 3 * time.Second
	longestSilence  = 24 * time.Second
)

var errEnough = errors.New("the loop over the events has ended")

// A watcher is one watch, over as many streams as it takes.
type watcher struct {
	client  *Client
	topic   Topic
	yield   func(Event, error) bool
	next    Cursor
	silence time.Duration
	pause   *backoff
}

func (w *watcher) run(ctx context.Context) error {
	if !utf8.ValidString(w.topic.request.GetRoute()) {
		return &RefusedError{Code: Invalid, Message: "a route's name is UTF-8"}
	}
	refusal := &RefusedError{Code: Unavailable, Message: noAnswer}
	for w.pause = w.client.newBackoff(); ; {
		chosen, hopeless := w.choose(ctx, refusal.Code == Overloaded)
		if hopeless != nil {
			return hopeless
		}
		if chosen != nil {
			err := w.follow(ctx, chosen)
			if ctx.Err() != nil && !errors.Is(err, errEnough) {
				return context.Cause(ctx)
			}
			if final := finalError(err); final != nil {
				return final
			}
			if refusal = passingRefusal(err); refusal.Code != Overloaded {
				w.client.pool.note(chosen.endpoint, problemOf(err))
				chosen.drop()
			}
		}
		if err := w.pause.wait(ctx, refusal.RetryAfter); err != nil {
			return refusal.gaveUp(w.client.pool.tried(), err)
		}
	}
}

// choose returns the client's node, or any node after one that had no room.
func (w *watcher) choose(ctx context.Context, crowded bool) (*choice, *RefusedError) {
	p := w.client.pool
	if !crowded {
		return p.choose(ctx)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, shortestPingTimeout, errSilent)
	defer cancel()
	return p.ping(ctx, p.endpoints[rand.N(len(p.endpoints))]), nil
}

// follow yields the events of one stream, and returns why it ended.
func (w *watcher) follow(ctx context.Context, chosen *choice) error {
	streaming, end := context.WithCancelCause(ctx)
	defer end(nil)
	silence := time.AfterFunc(w.silence, func() { end(errSilent) })
	defer silence.Stop()
	request := &api.WatchRequest{Topic: w.topic.request.GetTopic(), From: w.next.message()}
	stream, err := api.NewStreamsClient(chosen.endpoint.conn).Watch(streaming, request)
	for n := 0; err == nil; n++ {
		var reply *api.WatchResponse
		asked := time.Now()
		if reply, err = stream.Recv(); err != nil {
			break
		}
		silence.Stop() // The reader's time is not the node's.
		if n > 0 && time.Since(asked) < shortestSilence {
			w.silence, w.pause.pause = shortestSilence, shortestPause
		}
		if err := w.take(ctx, reply); err != nil {
			return err
		}
		silence.Reset(w.silence)
	}
	switch {
	case errors.Is(context.Cause(streaming), errSilent):
		w.silence = min(2*w.silence, longestSilence)
		return status.Error(codes.Unavailable, "the node stopped answering")
	case status.Code(err) == codes.Unknown || status.Code(err) == codes.Internal: // The stream broke, or just ended.
		return status.Error(codes.Unavailable, problemOf(err))
	}
	return err
}

func (w *watcher) take(ctx context.Context, reply *api.WatchResponse) error {
	if err := w.client.pool.recognise(historyOf(reply.GetHeader())); err != nil {
		return err
	}
	next := cursorOf(reply.GetNext(), reply.GetHeader())
	if w.next.History != "" && w.next.History != next.History {
		return &RefusedError{Code: Invalid, Message: fmt.Sprintf("the cursor %.60q is of another cluster, or from before this one was "+
			"restored or recovered, so events may have been lost: check what it has, and watch again from an index", w.next)}
	}
	w.next.History = next.History
	for _, m := range reply.GetEvents() {
		event, err := w.decode(ctx, m)
		if err != nil {
			return err
		}
		if w.next = event.Next(); !w.yield(event, nil) {
			return errEnough
		}
	}
	w.next = next
	return nil
}

// decode fetches whatever the event had no room for.
func (w *watcher) decode(ctx context.Context, m *api.Event) (Event, error) {
	at := Cursor{Index: kernel.Index(m.GetAt().GetIndex()), Offset: m.GetAt().GetOffset()}
	e := Event{At: at, Command: m.GetCommand(), history: w.next.History}
	d := w.client.newDecoder(ctx)
	switch kind := m.GetKind().(type) {
	case *api.Event_Receipt:
		receipt, err := w.client.completeReceipt(ctx, kind.Receipt, w.topic.request.GetTransactions().GetEffects())
		e.Receipt = &receipt
		d.check(err)
	case *api.Event_Entry:
		e.Entry = &d.entries([]*api.Entry{kind.Entry})[0]
	case *api.Event_External:
		e.External = new(d.external(kind.External, e.At.Index, e.At.Offset))
	default:
		d.check(fmt.Errorf("the event at %s is of a kind that is new to this client: upgrade it", e.At))
	}
	return e, d.err
}

package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

func transactionsTopic(x *exchange) *api.WatchRequest {
	return &api.WatchRequest{Topic: &api.WatchRequest_Transactions_{Transactions: &api.WatchRequest_Transactions{Effects: x.effects()}}}
}

func objectTopic(x *exchange) *api.WatchRequest {
	return &api.WatchRequest{Topic: &api.WatchRequest_Object{Object: x.r.PathValue("object")}}
}

func inboxTopic(*exchange) *api.WatchRequest {
	return &api.WatchRequest{Topic: &api.WatchRequest_Inbox_{Inbox: new(api.WatchRequest_Inbox)}}
}

func routeTopic(x *exchange) *api.WatchRequest {
	return &api.WatchRequest{Topic: &api.WatchRequest_Route{Route: x.r.PathValue("route")}}
}

var errStopping = refuse(unavailable, "this node is stopping; resume on any node with Last-Event-ID")

func watching(topic func(*exchange) *api.WatchRequest) func(*exchange) error {
	return func(x *exchange) error {
		ctx, stop := context.WithCancelCause(x.ctx)
		defer stop(nil)
		defer context.AfterFunc(x.life, func() { stop(errStopping) })()
		x.ctx = ctx
		s := &eventStream{exchange: x}
		responses, err := s.open(topic(x))
		if err != nil || x.r.Method == http.MethodHead {
			return err
		}
		if err = s.follow(responses); x.life.Err() != nil {
			err = errStopping
		}
		s.end(err)
		return nil
	}
}

// An eventStream is a response of server-sent events. Each id is the [client.Cursor] to resume from.
type eventStream struct {
	*exchange
	history string
	id      string // the last one sent
}

// open starts the watch, and answers only once the node has accepted it.
func (s *eventStream) open(request *api.WatchRequest) (api.Streams_WatchClient, error) {
	// A browser that reconnects sends the header along with the query that it began with.
	var from client.Cursor
	if text := cmp.Or(s.r.Header.Get("Last-Event-ID"), s.query.Get("from")); text != "" {
		var err error
		if from, err = client.ParseCursor(text); err != nil {
			return nil, refuse(invalid, "Last-Event-ID and from take an event's id, or an index: %v", err)
		}
		request.From = &api.Cursor{Index: uint64(from.Index), Offset: from.Offset}
	}
	if s.err != nil {
		return nil, s.err
	}
	responses, err := api.NewStreamsClient(s.Node).Watch(s.ctx, request)
	if err != nil {
		return nil, err
	}
	first, err := responses.Recv()
	if err != nil {
		return nil, err
	}
	if s.history = first.GetHeader().History(); from.History != "" && from.History != s.history {
		return nil, refuse(otherHistory, "that id is of another cluster, or from before this one was restored or recovered, "+
			"so events may have been lost: check what it has, and watch again from an index")
	}
	s.w.Header().Set("Content-Type", "text/event-stream")
	s.w.Header().Set("X-Accel-Buffering", "no") // for nginx
	_ = s.write([]byte("retry: 1000\n"))        // A failure shows at the next write.
	_ = s.send(first)
	return responses, nil
}

// follow returns why the stream ended. It takes a response only when the last is written, so a slow
// reader holds one response and no more.
func (s *eventStream) follow(responses api.Streams_WatchClient) error {
	for {
		response, err := responses.Recv()
		if err == nil {
			err = s.send(response)
		}
		if err != nil {
			return err
		}
	}
}

// send writes the events of a response. If it has none it keeps the connection alive, and moves the
// id past what the topic had no part in: a block with no data is no event.
func (s *eventStream) send(response *api.WatchResponse) error {
	defer s.release()
	for _, event := range response.GetEvents() {
		data, err := s.print(func(p *jsonform.Printer) (any, error) { return eventForm(p, event) })
		if err != nil {
			return err
		}
		s.id = s.idOf(client.Event{At: cursorOf(event.GetAt())}.Next())
		if err := s.write(fmt.Appendf(nil, "id: %s\ndata: %s\n", s.id, data)); err != nil {
			return err
		}
	}
	if len(response.GetEvents()) == 0 {
		block := ": alive\n\n"
		if next := s.idOf(cursorOf(response.GetNext())); next != s.id {
			s.id, block = next, "id: "+next+"\n\n"
		}
		if err := s.write([]byte(block)); err != nil {
			return err
		}
	}
	return s.control.Flush()
}

func (s *eventStream) idOf(next client.Cursor) string {
	next.History = s.history
	return next.String()
}

func cursorOf(m *api.Cursor) client.Cursor {
	return client.Cursor{Index: kernel.Index(m.GetIndex()), Offset: m.GetOffset()}
}

func (s *eventStream) end(why error) {
	_ = s.write(fmt.Appendf(nil, "event: end\ndata: %s\n", marshal(s.failure(why)))) // The reader may be what has gone.
}

// A place says where an event is. The offset of an external is its number, by which it can be fetched.
type place struct {
	Cursor string `json:"cursor"`
}

func eventForm(p *jsonform.Printer, event *api.Event) (any, error) {
	at := cursorOf(event.GetAt())
	switch kind := event.GetKind().(type) {
	case *api.Event_Entry:
		entries, _, err := operator.EffectsOf(&api.Effects{Entries: []*api.Entry{kind.Entry}})
		return struct {
			place
			jsonform.Entry
		}{place{at.String()}, p.Entry(entries[0])}, err
	case *api.Event_External:
		_, externals, err := operator.EffectsOf(&api.Effects{Externals: []*api.External{kind.External}})
		return struct {
			place
			jsonform.External
		}{place{at.String()}, p.External(externals[0], at.Index)}, err
	}
	receipt, err := receiptForm(p, event.GetReceipt(), transaction{calls: true})
	return struct {
		place
		Command string `json:"command"`
		jsonform.Receipt
	}{place{at.String()}, cmp.Or(event.GetCommand(), "transaction"), receipt}, err
}

package streams

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	limits "github.com/sendkernel/sendkernel/internal/watch"
	"github.com/sendkernel/sendkernel/kernel"
)

func TestOneNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 1)
	for _, s := range []struct {
		name string
		run  func(*testing.T, *world, *testcluster.Node)
	}{
		{"every index is an event", testTransactions},
		{"a watch resumes after any event", testResuming},
		{"pages split and join transactions", testPages},
		{"what is too large for an event is fetched", testLargeValues},
		{"readers of one topic each get all of it", testManyReaders},
		{"a reader that stops delays nobody", testStoppedReader},
		{"bad requests", testBadRequests},
		{"streams are bounded", testBound},
	} {
		t.Run(s.name, func(t *testing.T) { s.run(t, newWorld(t, c.Client()), c.Nodes[0]) })
	}
}

func testTransactions(t *testing.T, w *world, _ *testcluster.Node) {
	past, effects := watch(t, w.Client, client.Transactions(), client.Cursor{}), watch(t, w.Client, client.TransactionsWithEffects(), w.now())
	if e := past.next(); e.At != (client.Cursor{Index: 1}) || e.Command != "genesis" {
		t.Fatalf("the first event is %+v", e)
	}
	_, err := w.Call(w.ctx, w.teller, "refuse")
	aborted, ok := errors.AsType[*client.AbortedError](err)
	if !ok {
		t.Fatal(err)
	}
	told := w.tell(w.listener, 0, 2)
	for index := kernel.Index(2); index <= told.Index; index++ {
		if r := past.next().Receipt; r.Index != index || r.Committed() == (index == aborted.Receipt.Index) || len(r.Entries) > 0 {
			t.Fatalf("index %d is %+v", index, r)
		}
	}
	if first, second := effects.next().Receipt, effects.next().Receipt; first.Message != "no" || second.RequestID != told.RequestID || len(second.Externals) != 4 {
		t.Errorf("with effects: %+v, %+v", first, second)
	}
	watch(t, w.Client, client.Externals("notes"), client.Cursor{}).expect(0, 2) // and not the aborted one's
}

func testResuming(t *testing.T, w *world, _ *testcluster.Node) {
	start := w.now()
	first := w.tell(w.listener, 0, 3)
	w.tell(w.listener, 3, 1)
	w.tell(w.teller, 0, 0)
	w.tell(w.listener, 4, 2)
	for _, topic := range []client.Topic{client.Entries(w.listener), client.Externals("notes")} {
		for n, from := 0, start; n < 6; n++ {
			r := watch(t, w.Client, topic, from)
			from = r.expect(n, 1).Next()
			r.expect(n+1, 5-n)
		}
		// An offset past a transaction's last event skips none of the next one's.
		watch(t, w.Client, topic, client.Cursor{Index: first.Index, Offset: math.MaxUint32}).expect(3, 3)
	}
	future := watch(t, w.Client, client.Entries(w.listener), client.Cursor{Index: w.now().Index + 1})
	w.tell(w.listener, 6, 1)
	w.tell(w.listener, 7, 1)
	future.expect(7, 1)
}

func testPages(t *testing.T, w *world, _ *testcluster.Node) {
	const many = 1200 // more than a page, and than a topic remembers
	from := w.now()
	entries, externals := watch(t, w.Client, client.Entries(w.listener), from), watch(t, w.Client, client.Externals("notes"), from)
	w.tell(w.listener, 0, 1)
	entries.expect(0, 1)
	externals.expect(0, 1)
	w.tell(w.listener, 1, many)
	w.tellEach(1+many, many)
	entries.expect(1, 2*many)
	externals.expect(1, 2*many)
}

// tellEach is tell with a transaction for each number.
func (w *world) tellEach(first, count int) {
	w.t.Helper()
	for _, err := range w.SubmitAll(w.ctx, func(yield func(client.Transaction) bool) {
		for n := first; n < first+count; n++ {
			if tx, _ := client.Call(w.teller, "tell", w.listener, n, 1).Transaction(); !yield(tx) {
				return
			}
		}
	}) {
		check(w.t, err)
	}
}

func (w *world) shout(size int) {
	w.t.Helper()
	_, err := w.Do(w.ctx, client.Request{Step: client.Call(w.teller, "shout", w.listener, size), Gas: kernel.MaxGas})
	check(w.t, err)
}

func testLargeValues(t *testing.T, w *world, n *testcluster.Node) {
	const size = 3 * limits.PageBytes
	from := w.now()
	w.shout(size)
	receipt := watch(t, w.Client, client.TransactionsWithEffects(), from).next().Receipt
	for i, v := range []client.Value{
		receipt.Result, receipt.Externals[0].Message,
		payload(watch(t, w.Client, client.Entries(w.listener), from).next()),
		payload(watch(t, w.Client, client.Externals("shouts"), from).next()),
	} {
		var text string
		if err := v.Decode(&text); err != nil || text != strings.Repeat("x", size) {
			t.Errorf("value %d has %d bytes: %v", i, len(text), err)
		}
	}
	for _, request := range []*api.WatchRequest{
		{Topic: &api.WatchRequest_Transactions_{Transactions: &api.WatchRequest_Transactions{Effects: true}}},
		{Topic: &api.WatchRequest_Object{Object: w.listener.String()}},
		{Topic: &api.WatchRequest_Route{Route: "shouts"}},
	} {
		request.From = &api.Cursor{Index: uint64(from.Index)}
		for stream, got := open(w.ctx, t, api.NewStreamsClient(n.Dial()), request), false; !got; {
			reply, err := stream.Recv()
			check(t, err)
			if got = len(reply.GetEvents()) > 0; proto.Size(reply) > limits.PageBytes {
				t.Errorf("%v got %d bytes at once", request, proto.Size(reply))
			}
		}
	}
}

// open returns a stream that the node has accepted.
func open(ctx context.Context, t *testing.T, c api.StreamsClient, request *api.WatchRequest) api.Streams_WatchClient {
	t.Helper()
	stream, err := c.Watch(ctx, request)
	check(t, err)
	first, err := stream.Recv()
	if check(t, err); len(first.GetEvents()) > 0 || first.GetNext().GetIndex() == 0 {
		t.Fatalf("the first response is %v", first)
	}
	return stream
}

func testManyReaders(t *testing.T, w *world, _ *testcluster.Node) {
	const count = 300
	from := w.now()
	var readers errgroup.Group
	for i := range 20 {
		topic := []client.Topic{client.Entries(w.listener), client.Externals("notes")}[i%2]
		readers.Go(func() error {
			want := 0
			for event, err := range w.Watch(w.ctx, topic, from) {
				if err != nil {
					return err
				}
				if got, err := numberIn(event); err != nil || got != want {
					return errors.Join(fmt.Errorf("reader %d got %d, not %d", i, got, want), err)
				}
				if want++; want == count {
					break
				}
			}
			return nil
		})
	}
	for first := 0; first < count; first += 20 {
		w.tellEach(first, 10)
		w.tell(w.listener, first+10, 10)
	}
	check(t, readers.Wait())
}

func testStoppedReader(t *testing.T, w *world, n *testcluster.Node) {
	const count = 40 // of 50 kB, which is many times gRPC's fixed window
	conn, err := grpc.NewClient(n.Address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10))
	check(t, err)
	defer conn.Close()
	stopped := open(w.ctx, t, api.NewStreamsClient(conn), &api.WatchRequest{Topic: &api.WatchRequest_Route{Route: "shouts"}})
	running := watch(t, w.Client, client.Externals("shouts"), w.now())
	var cursors []client.Cursor
	for range count {
		w.shout(50_000)
		cursors = append(cursors, running.next().At)
	}
	for len(cursors) > 0 {
		reply, err := stopped.Recv()
		check(t, err)
		for _, e := range reply.GetEvents() {
			if e.GetAt().GetIndex() != uint64(cursors[0].Index) {
				t.Fatalf("got %v, not %s", e.GetAt(), cursors[0])
			}
			cursors = cursors[1:]
		}
	}
}

func testBadRequests(t *testing.T, w *world, _ *testcluster.Node) {
	for _, topic := range []client.Topic{{}, client.Inbox(), client.Externals(""), client.Externals("a b"), client.Externals("\xff")} {
		watch(t, w.Client, topic, client.Cursor{}).expectRefusal(client.Invalid)
	}
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	var last error
	for _, last = range w.Watch(ctx, client.Entries(w.listener), client.Cursor{}) {
		cancel()
	}
	if !errors.Is(last, context.Canceled) {
		t.Errorf("a cancelled watch ended with %v", last)
	}
}

func testBound(t *testing.T, w *world, n *testcluster.Node) {
	streams := api.NewStreamsClient(n.Dial())
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	accepts := func(ctx context.Context) bool {
		stream, err := streams.Watch(ctx, &api.WatchRequest{Topic: &api.WatchRequest_Route{Route: "idle"}})
		if err == nil {
			_, err = stream.Recv()
		}
		if status.Code(err) != codes.ResourceExhausted {
			check(t, err)
		}
		return err == nil
	}
	for range limits.MaxStreams { // Those of earlier tests may still be closing.
		testcluster.Eventually(t, "a stream is accepted", func() bool { return accepts(ctx) })
	}
	if accepts(ctx) {
		t.Fatal("one stream too many was accepted")
	}
	_, metrics := n.Scrape()
	requireContains(t, metrics, "\nsendkernel_open_streams 2048\n")
	w.tell(w.listener, 0, 1)
	cancel()
	testcluster.Eventually(t, "there is room again", func() bool { return accepts(w.ctx) })
}

func TestAWatchOutlivesItsNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	w := newWorld(t, c.Client())
	from := w.now()
	entries, externals := watch(t, c.Client(), client.Entries(w.listener), from), watch(t, c.Client(), client.Externals("notes"), from)
	told := 0
	flows := func() {
		t.Helper()
		w.tell(w.listener, told, 3)
		var both sync.WaitGroup // so that they wait out a silence together
		for _, r := range []reader{entries, externals} {
			both.Go(func() {
				for want := told; want < told+3; want++ {
					event, err, _ := r.pull()
					if err != nil {
						t.Error(err)
						return
					}
					if got, _ := numberIn(event); got != want {
						t.Errorf("got %d, not %d", got, want)
					}
				}
			})
		}
		both.Wait()
		told += 3
	}
	flows()
	frozen := c.Leader() // Clients prefer it, so it has the streams.
	frozen.Pause()
	flows()
	frozen.Resume()
	c.Settle()
	flows()

	// A node that has lost the majority answers pings, and must end its streams itself.
	dead := c.Leader()
	dead.Kill()
	flows()
	last, other := c.Leader(), c.Followers()[0]
	stream := open(w.ctx, t, api.NewStreamsClient(last.Dial()), &api.WatchRequest{Topic: &api.WatchRequest_Route{Route: "notes"}})
	other.Kill()
	var err error
	for err == nil {
		_, err = stream.Recv()
	}
	if status.Code(err) != codes.Unavailable {
		t.Errorf("a stream on a node with no majority ended with %v", err)
	}
	dead.Start()
	flows()
}

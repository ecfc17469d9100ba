// Package streams tests watches, the client's credentials and local names against real nodes.
package streams

import (
	"context"
	"errors"
	"iter"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

// relay keeps no state, so its log has only the calls made to it.
const relay = `
def note(n):
    return n

def tell(to, first, count):
    for n in range(first, first + count):
        call(to, "note", n)
        emit("other", n)
        emit("notes", n)

def shout(to, size):
    text = "x" * size
    call(to, "note", text)
    emit("shouts", text)
    return text

def refuse():
    emit("notes", -1)
    fail("no")
`

// A world is a client and two objects of the kind relay.
type world struct {
	*client.Client
	t                *testing.T
	ctx              context.Context
	teller, listener kernel.Identity
}

func newWorld(t *testing.T, c *client.Client) *world {
	t.Helper()
	program, err := client.Compile(fstest.MapFS{"relay.star": {Data: []byte(relay)}}, "relay.star")
	check(t, err)
	w := &world{Client: c, t: t, ctx: testcluster.Context(t)}
	receipt, err := c.Atomically(w.ctx, client.Deploy(program), client.Deploy(program))
	check(t, err)
	check(t, receipt.Result.Decode(&[2]*kernel.Identity{&w.teller, &w.listener}))
	return w
}

// tell sends count numbers to an object and on the route "notes", in one transaction.
func (w *world) tell(to kernel.Identity, first, count int) client.Receipt {
	w.t.Helper()
	receipt, err := w.Do(w.ctx, client.Request{Step: client.Call(w.teller, "tell", to, first, count), Gas: kernel.MaxGas})
	check(w.t, err)
	return receipt
}

func (w *world) now() client.Cursor {
	w.t.Helper()
	cursor, err := w.Now(w.ctx)
	check(w.t, err)
	return cursor
}

// A reader takes the events of a watch one at a time.
type reader struct {
	t    *testing.T
	pull func() (client.Event, error, bool)
}

func watch(t *testing.T, c *client.Client, topic client.Topic, from client.Cursor) reader {
	pull, stop := iter.Pull2(c.Watch(testcluster.Context(t), topic, from))
	t.Cleanup(stop)
	return reader{t, pull}
}

func (r reader) next() client.Event {
	r.t.Helper()
	event, err, _ := r.pull()
	check(r.t, err)
	return event
}

// expect requires that the next events are the numbers that tell sent, and returns the last.
func (r reader) expect(first, count int) (event client.Event) {
	r.t.Helper()
	for want := first; want < first+count; want++ {
		event = r.next()
		if got, err := numberIn(event); err != nil || got != want {
			r.t.Fatalf("the event at %s has %d, not %d: %v", event.At, got, want, err)
		}
	}
	return event
}

func (r reader) expectRefusal(code client.Code) {
	r.t.Helper()
	_, err, _ := r.pull()
	requireRefusal(r.t, err, code, "")
}

func numberIn(e client.Event) (n int, err error) {
	err = payload(e).Decode(&n)
	return n, err
}

func payload(e client.Event) client.Value {
	if e.External != nil {
		return e.External.Message
	}
	if _, args, _, _ := e.Entry.Call(); len(args) == 1 {
		return args[0]
	}
	return e.Entry.Message
}

func requireRefusal(t *testing.T, err error, code client.Code, says string) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.RefusedError](err); !ok || refusal.Code != code || !strings.Contains(refusal.Message, says) {
		t.Fatalf("got %v, not %s: %s", err, code, says)
	}
}

func requireContains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q is missing from:\n%s", part, text)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

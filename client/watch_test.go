package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// Watch sends one event at the cursor, and then ends as the node has been told to.
func (n *fakeNode) Watch(request *api.WatchRequest, stream api.Streams_WatchServer) (err error) {
	var full bool
	if n.set(func() { full = n.full }); full {
		return status.Error(codes.ResourceExhausted, "too many watches")
	}
	at := request.GetFrom()
	entry := &api.Event_Entry{Entry: &api.Entry{Object: "14", Caller: "1"}}
	return stream.Send(&api.WatchResponse{
		Header: n.header(stream.Context()),
		Events: []*api.Event{{At: at, Kind: entry}},
		Next:   &api.Cursor{Index: at.GetIndex(), Offset: at.GetOffset() + 1},
	})
}

func TestAWatchLeavesAFullNodeAndResumesWithinATransaction(t *testing.T) {
	leader, follower := startFake(t, "n1", "n1"), startFake(t, "n2", "n1")
	leader.set(func() { leader.full = true })
	ctx, c := connect(t, leader, follower)
	var got []Cursor
	for event, err := range c.Watch(ctx, Inbox(), Cursor{Index: 7, Offset: 1}) {
		if err != nil {
			t.Fatal(err)
		}
		if got = append(got, event.At); len(got) == 3 {
			break
		}
	}
	if want := []Cursor{{7, 1, ""}, {7, 2, ""}, {7, 3, ""}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestAWatchDoesNotCrossARecovery(t *testing.T) {
	n := startFake(t, "n1", "n1")
	ctx, c := connect(t, n)
	var stored Cursor
	for range 2 { // first a watch that is running, and then one from the cursor that it left
		for event, err := range c.Watch(ctx, Inbox(), stored) {
			if err == nil && stored == (Cursor{}) {
				stored = event.Next()
				n.set(func() { n.epoch = 2 })
			} else if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != Invalid {
				t.Fatalf("the new epoch gave %+v, %v", event, err)
			}
		}
	}
}

func TestCursorsHaveOneTextForm(t *testing.T) {
	for text, want := range map[string]string{"7": "7.0", "7.2": "7.2", "0": "0.0", "7.2@0a": "7.2@0a", "7.4294967295": "7.4294967295"} {
		if c, err := ParseCursor(text); err != nil || c.String() != want {
			t.Errorf("%s is %s, %v", text, c, err)
		}
	}
	for _, text := range []string{"", "7.", ".1", "-1", "7.1.1", "7.4294967296", "9223372036854775808", "now"} {
		if _, err := ParseCursor(text); err == nil {
			t.Errorf("%q is a cursor", text)
		}
	}
}

func TestAQuotaIsWaitedForAndNotHammered(t *testing.T) {
	n := startFake(t, "n1", "n1")
	ctx, c := connect(t, n)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	n.set(func() {
		n.answer = func(*fakeNode, string) *api.Answer {
			answer := refused(api.Refusal_CODE_OVERLOADED, "over the quota")
			answer.GetRefusal().RetryAfterMs = uint64(time.Hour.Milliseconds())
			return answer
		}
	})
	p, attempts := newPending(Transaction{}), 0
	cause := c.settle(ctx, p, func() {
		c.offer(t.Context(), p)
		attempts++
		time.AfterFunc(20*shortestPause, cancel) // Several attempts would fit, were the hour ignored.
	})
	_, err := c.conclude(ctx, p, cause)
	refusal, ok := errors.AsType[*RefusedError](err)
	if !ok || refusal.RetryAfter != time.Hour || attempts != 1 || !strings.Contains(err.Error(), "over the quota") {
		t.Errorf("after %d attempts: %v", attempts, err)
	}
}

package traffic

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

// Watch starts a watch of each topic that goes from node to node, and one that stays with the
// read-only member through its restarts.
func (t *Traffic) Watch(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watches sync.WaitGroup
	for _, feed := range []history.Feed{
		{Topic: history.Transactions, Via: history.Anywhere},
		{Topic: history.Entries, Via: history.Anywhere},
		{Topic: history.Externals, Via: history.Anywhere},
		{Topic: history.Transactions, Via: t.stage.Observer().Name},
	} {
		tell, end := t.newFeed(feed)
		watches.Go(func() {
			if err := t.clients[caller{via: feed.Via}].Follow(ctx, feed.Topic, t.base, tell); ctx.Err() == nil {
				end(err)
			}
		})
	}
	return func() {
		cancel()
		watches.Wait()
	}
}

// newFeed adds a feed to the history, and returns the means to record its events and its failure.
func (t *Traffic) newFeed(feed history.Feed) (tell func(history.Event), end func(error)) {
	var i int
	t.recorder.With(func(h *history.History) { i, h.Feeds = len(h.Feeds), append(h.Feeds, feed) })
	tell = func(e history.Event) {
		t.recorder.With(func(h *history.History) { h.Feeds[i].Events = append(h.Feeds[i].Events, e) })
	}
	end = func(err error) {
		t.recorder.With(func(h *history.History) { h.Feeds[i].Error = fmt.Sprint(err) })
	}
	return tell, end
}

// Fence makes a write that every feed is told of, and gives them time to get that far.
func (t *Traffic) Fence(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stage.Patience)
	defer cancel()
	answer := t.Do(ctx, history.Anywhere, history.Request{Workload: news, ID: "fence", Steps: []history.Step{step(model.Herald, "announce", 0)}})
	if answer.Outcome != history.Committed {
		return fmt.Errorf("with no fault in force, a write ended as %v", answer)
	}
	stage.Await(ctx, stage.Patience, func() (reached bool) {
		t.recorder.With(func(h *history.History) {
			h.Fence = answer.Index
			reached = !slices.ContainsFunc(h.Feeds, func(f history.Feed) bool {
				return !slices.ContainsFunc(f.Events, func(e history.Event) bool { return e.Index >= h.Fence })
			})
		})
		return reached
	})
	return nil
}

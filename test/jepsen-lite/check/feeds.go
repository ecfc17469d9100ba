package check

import (
	"slices"

	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// checkFeed requires a feed to be exactly T's events up to the fence. A webhook may also repeat them.
func (c *checker) checkFeed(feed history.Feed) {
	if feed.Error != "" {
		c.report(history.Misdelivered, nil, "%v ended: %s", feed, feed.Error)
	}
	got := slices.DeleteFunc(slices.Clone(feed.Events), func(e history.Event) bool { return e.Index > c.Fence })
	if feed.Topic == history.Webhook {
		got = c.firstDeliveries(got)
	}
	want := c.eventsOf(feed.Topic)
	for i := range max(len(got), len(want)) {
		switch {
		case i == len(got):
			c.report(history.Misdelivered, nil, "%v never had %v", feed, want[i])
		case i == len(want):
			c.report(history.Misdelivered, nil, "%v had %v after the last event", feed, got[i])
		case !sameEvent(got[i], want[i]):
			c.report(history.Misdelivered, nil, "%v had %v where %v belongs", feed, got[i], want[i])
		default:
			continue
		}
		return
	}
}

func sameEvent(a, b history.Event) bool {
	return a.ID == b.ID && a.Index == b.Index && model.Agree(a.Answer, b.Answer)
}

// firstDeliveries discards repeats by their IDs, as a receiver would, and then forgets the IDs.
func (c *checker) firstDeliveries(events []history.Event) (firsts []history.Event) {
	seen := map[string]history.Event{}
	for _, e := range events {
		if first, repeat := seen[e.ID]; !repeat {
			seen[e.ID], firsts = e, append(firsts, history.Event{Answer: e.Answer})
		} else if !sameEvent(first, e) {
			c.report(history.Misdelivered, nil, "the webhook had one ID for %v and %v", first, e)
		}
	}
	return firsts
}

// eventsOf returns what T has on a topic, up to the fence.
func (c *checker) eventsOf(topic history.Topic) (events []history.Event) {
	for _, record := range c.Ledger {
		switch w := c.writes[record.ID]; {
		case record.Index > c.Fence:
		case topic == history.Transactions:
			events = append(events, history.Event{ID: record.ID, Answer: record.Answer})
		case w != nil && record.Outcome == history.Committed:
			for _, step := range w.Steps {
				if step.Object == model.Herald {
					events = append(events, history.News(record.Index, step.Args...))
				}
			}
		}
	}
	return events
}

// checkShard requires one half's books to show each payment of either half exactly once. If both
// halves' do, money was conserved.
func (c *checker) checkShard(shard *history.Shard) {
	outgoing, bounced := c.sum(shard.Outgoing)
	incoming, turnedAway := c.sum(shard.Incoming)
	want := history.Books{Sent: outgoing, Refunded: bounced, Received: incoming - turnedAway}
	want.Balance = shard.Opening - want.Sent + want.Refunded + want.Received
	if shard.Books != want {
		c.report(history.Unbalanced, nil, "the shard's books are %+v, and its payments come to %+v", shard.Books, want)
	}
	if want.Refunded == 0 || want.Received == 0 {
		c.report(history.Inconclusive, nil, "too little traffic: the shard's payments come to %+v", want)
	}
}

func (c *checker) sum(payments []history.Payment) (all, bouncing int64) {
	for _, p := range payments {
		switch {
		case p.Outcome == history.Aborted:
		case p.Outcome != history.Committed:
			c.report(history.Inconclusive, nil, "a payment of %d was left %s", p.Amount, p.Outcome)
		case p.Bounces:
			all, bouncing = all+p.Amount, bouncing+p.Amount
		default:
			all += p.Amount
		}
	}
	return all, bouncing
}

package remote

import (
	"context"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// Follow tells a topic's events after an index, until the watch ends, and returns why it did.
func (c Client) Follow(ctx context.Context, topic history.Topic, after uint64, tell func(history.Event)) error {
	watched := map[history.Topic]client.Topic{
		history.Transactions: client.Transactions(),
		history.Entries:      client.Entries(c.Objects[model.Herald]),
		history.Externals:    client.Externals(model.Route),
	}[topic]
	for e, err := range c.Watch(ctx, watched, client.Cursor{Index: kernel.Index(after + 1)}) {
		switch index := uint64(e.At.Index); {
		case err != nil:
			return err
		case e.Receipt != nil:
			record := recordOf(*e.Receipt, e.Command == "")
			tell(history.Event{ID: record.ID, Answer: record.Answer})
		case e.External != nil:
			tell(history.News(index, integers(e.External.Message)...))
		default: // The herald's other entries are its checkpoints.
			if _, args, _, isCall := e.Entry.Call(); isCall && len(args) > 0 {
				tell(history.News(index, integers(args[0])...))
			}
		}
	}
	return nil
}

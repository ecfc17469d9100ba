package history

import (
	"fmt"
	"strings"
)

// A Feed is all that one watch or webhook was told, in the order in which it was told.
type Feed struct {
	Topic Topic
	// Via is the only node that a watch would talk to, or [Anywhere].
	Via    string
	Events []Event
	// Error is why it ended before it was stopped.
	Error string `json:",omitempty"`
}

func (f Feed) String() string { return fmt.Sprintf("the %s via %s", f.Topic, f.Via) }

// A Topic is what a feed follows.
type Topic string

// The first topic has every index. The others have the news that the model's herald was given.
const (
	Transactions Topic = "watch of transactions"
	Entries      Topic = "watch of entries"
	Externals    Topic = "watch of externals"
	Webhook      Topic = "webhook"
)

// An Event is a receipt and its request ID, or else news, as the Result of a committed index. The ID of
// news is the one that a webhook was given.
type Event struct {
	ID string `json:",omitempty"`
	Answer
}

// News returns the event of the herald's being given a value.
func News(index uint64, value ...int64) Event {
	return Event{Answer: Answer{Outcome: Committed, Index: index, Result: value}}
}

func (e Event) String() string { return strings.TrimSpace(e.ID + " " + e.Answer.String()) }

// A Shard is one cluster's half of a bank that spans two, each half with one account.
type Shard struct {
	Opening int64
	// Outgoing are the payments that were asked of this half, and Incoming those asked of the other.
	Outgoing, Incoming []Payment
	// Books is what this half showed once nothing was left to relay.
	Books Books
}

// A Payment is a request to send money to the other half, repeated until it had a receipt.
type Payment struct {
	Amount int64
	// Bounces is set if it names no account, and so must be refunded.
	Bounces bool
	Outcome Outcome
}

// Books are the sums of what a half has done, and what it holds.
type Books struct{ Sent, Refunded, Received, Balance int64 }

package outbox

import (
	"errors"
	"math/rand/v2"
	"strings"
	"time"
	"unicode"
)

// A Cause is a kind of problem. There are few, so a metric can carry one.
type Cause string

// The causes.
const (
	Unreachable Cause = "unreachable" // no connection, or no answer in time
	Rejected    Cause = "rejected"    // an answer that was not a success
	OverQuota   Cause = "quota"       // whoever began the chain must wait
	NoSecret    Cause = "secret"      // no member has the route's secret
	Unheard     Cause = "unheard"     // a sender aborted when told of an abort
	Internal    Cause = "internal"    // this cluster is overloaded, or this node cannot read or write
)

// A failure ends an attempt to deliver.
type failure struct {
	error
	cause Cause
	// retryAfter is how long the other side asked to be left alone.
	retryAfter time.Duration
}

func (f *failure) Unwrap() error { return f.error }

func failureOf(err error) *failure {
	f := failure{cause: Internal}
	if known, ok := errors.AsType[*failure](err); ok {
		f = *known
	}
	f.error = err
	return &f
}

// maxMessage bounds the text of a problem, in characters. Much of it may be a stranger's.
const maxMessage = 500

func (f *failure) problem() Problem {
	message := []rune(strings.Map(printable, f.Error()))
	if len(message) > maxMessage {
		message = append(message[:maxMessage], '…')
	}
	return Problem{Cause: f.cause, Message: string(message), At: time.Now()}
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

const (
	shortestPause = 100 * time.Millisecond
	longestPause  = 30 * time.Second
	// longestRetryAfter keeps one wrong header from stopping a route for good.
	longestRetryAfter = time.Hour
)

// A backoff spaces out the attempts at one event. The zero backoff is that of the first.
type backoff struct{ pause time.Duration }

// after returns how long to wait after a failure.
func (b *backoff) after(f *failure) time.Duration {
	b.pause = min(max(2*b.pause, shortestPause), longestPause)
	return max(b.pause/2+rand.N(b.pause/2), min(f.retryAfter, longestRetryAfter))
}

package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// ErrClosed is wrapped by the error of a call that [Client.Close] cut short.
var ErrClosed = errors.New("the client is closed")

const (
	noAnswer = "no node answered"
	noQuorum = "there is no leader"
)

// unanswered says why a wait for an answer ended with the given cause.
func unanswered(cause error) string {
	if errors.Is(cause, context.DeadlineExceeded) {
		return "no answer came in time"
	}
	return "interrupted before an answer came"
}

// An AbortedError reports a transaction that ran and changed nothing. Its request
// ID is used up: to try again, use another.
type AbortedError struct{ Receipt Receipt }

// Error quotes what the program said, so it is safe to log.
func (e *AbortedError) Error() string {
	text := "aborted: " + e.Receipt.Reason.String()
	if e.Receipt.Message != "" {
		text = fmt.Sprintf("aborted: %q", e.Receipt.Message)
	}
	if e.Receipt.Source != "" {
		text += fmt.Sprintf(" at %q", e.Receipt.Source)
	}
	return text
}

// A Code is the reason for a refusal.
type Code string

// The first six are final. A call returns the others only when its context
// ends, having retried until then.
const (
	Invalid         Code = "invalid"
	TooLarge        Code = "too large"
	RequestIDReused Code = "request ID reused"
	NotFound        Code = "not found"
	Unauthenticated Code = "unauthenticated" // the credentials are missing, wrong or revoked
	Denied          Code = "denied"          // the principal's role does not allow it

	Overloaded  Code = "overloaded"
	Unavailable Code = "unavailable"
	DiskFull    Code = "disk full"
)

// A RefusedError reports a call that had no effect and never will.
type RefusedError struct {
	Code    Code
	Message string
	// RetryAfter is how long the principal's quota needed to make room, if that
	// was the cause. The client waits so long by itself, if its context lasts.
	RetryAfter time.Duration
	// Tried is set if the call gave up because its context ended.
	Tried []Attempt
	cause error
}

func (e *RefusedError) Error() string {
	if lead, _, _ := strings.Cut(e.Message, ": "); strings.HasSuffix(lead, string(e.Code)) {
		return e.Message + describe(e.Tried) // the node has named the code itself
	}
	return fmt.Sprintf("%s: %s%s", e.Code, e.Message, describe(e.Tried))
}

// Final reports whether the same call would be refused again.
func (e *RefusedError) Final() bool {
	return e.Code != Overloaded && e.Code != Unavailable && e.Code != DiskFull
}

// Health returns the best of the endpoints that were tried.
func (e *RefusedError) Health() (best Health) {
	for _, attempt := range e.Tried {
		best = max(best, attempt.Health)
	}
	return best
}

// gaveUp adds where a call tried and why it stopped. If no node gave a reason,
// their pings may.
func (e *RefusedError) gaveUp(tried []Attempt, cause error) *RefusedError {
	e.Tried, e.cause = tried, cause
	switch {
	case e.Message != noAnswer:
	case e.Health() == Leaderless:
		e.Message = noQuorum
	case e.Health() == Up || !errors.Is(cause, context.DeadlineExceeded):
		e.Message = unanswered(cause)
	}
	return e
}

// Unwrap returns the context's error, if that is what ended the call.
func (e *RefusedError) Unwrap() error { return e.cause }

// An UnknownError reports a submission that may or may not be in the ledger.
// Submitting it again with RequestID is safe and tells which.
//
// A refusal that follows an unknown attempt is reported as unknown, since it
// says nothing of that earlier attempt.
type UnknownError struct {
	RequestID string
	Message   string
	Tried     []Attempt
	cause     error
}

func (e *UnknownError) Error() string {
	return fmt.Sprintf("outcome unknown: %s%s", e.Message, describe(e.Tried))
}

// Unwrap returns the context's error, if that is what ended the call.
func (e *UnknownError) Unwrap() error { return e.cause }

// An Attempt is an endpoint and what last went wrong there.
type Attempt struct {
	Endpoint string
	Problem  string
	Health   Health
}

// A Health is what an endpoint's last ping showed.
type Health int

// From worst to best.
const (
	Down       Health = iota // no node of this cluster answered
	Leaderless               // a node answered that knows no leader
	Up
)

func describe(tried []Attempt) string {
	if len(tried) == 0 {
		return ""
	}
	parts := make([]string, len(tried))
	for i, attempt := range tried {
		parts[i] = fmt.Sprintf("%s (%s)", attempt.Endpoint, attempt.Problem)
	}
	return "; tried " + strings.Join(parts, ", ")
}

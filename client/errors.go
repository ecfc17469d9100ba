package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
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

// A Code is the reason for a refusal.
type Code string

// The first four are final. A call returns the others only when its context
// ends, having retried until then.
const (
	Invalid         Code = "invalid"
	TooLarge        Code = "too large"
	RequestIDReused Code = "request ID reused"
	NotFound        Code = "not found"

	Overloaded  Code = "overloaded"
	Unavailable Code = "unavailable"
	DiskFull    Code = "disk full"
)

// A RefusedError reports a call that had no effect and never will.
type RefusedError struct {
	Code    Code
	Message string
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

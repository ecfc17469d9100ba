package httpapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

// A code is a kind of failure. Its name and status are a promise.
type code struct {
	name   string
	status int
}

var (
	invalid          = code{"invalid", http.StatusBadRequest}
	compileError     = code{"compile_error", http.StatusBadRequest}
	unauthenticated  = code{"unauthenticated", http.StatusUnauthorized}
	denied           = code{"denied", http.StatusForbidden}
	crossOrigin      = code{"cross_origin", http.StatusForbidden}
	unknownHost      = code{"unknown_host", http.StatusForbidden}
	notFound         = code{"not_found", http.StatusNotFound}
	methodNotAllowed = code{"method_not_allowed", http.StatusMethodNotAllowed}
	tooSlow          = code{"too_slow", http.StatusRequestTimeout}
	requestIDReused  = code{"request_id_reused", http.StatusConflict}
	otherHistory     = code{"other_history", http.StatusConflict}
	tooLarge         = code{"too_large", http.StatusRequestEntityTooLarge}
	wrongType        = code{"wrong_content_type", http.StatusUnsupportedMediaType}
	aborted          = code{"aborted", http.StatusUnprocessableEntity}
	overloaded       = code{"overloaded", http.StatusTooManyRequests}
	internal         = code{"internal", http.StatusInternalServerError}
	unavailable      = code{"unavailable", http.StatusServiceUnavailable}
	unknown          = code{"unknown", http.StatusGatewayTimeout}
	diskFull         = code{"disk_full", http.StatusInsufficientStorage}
)

// passes reports whether the same request may succeed later.
func (c code) passes() bool {
	return c == overloaded || c == unavailable || c == unknown || c == diskFull
}

func (c code) MarshalText() ([]byte, error) { return []byte(c.name), nil }

// A problem is the error of a response.
type problem struct {
	Code         code   `json:"code"`
	Message      string `json:"message"`
	RetryAfterMS int64  `json:"retry_after_ms,omitempty"`
	// The place of a fault in source.
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

func (p *problem) Error() string { return p.Message }

func refuse(c code, format string, args ...any) *problem {
	return &problem{Code: c, Message: fmt.Sprintf(format, args...)}
}

var statusCodes = map[codes.Code]code{
	codes.InvalidArgument:    invalid,
	codes.FailedPrecondition: invalid,
	codes.NotFound:           notFound,
	codes.OutOfRange:         tooLarge,
	codes.Unauthenticated:    unauthenticated,
	codes.PermissionDenied:   denied,
	codes.ResourceExhausted:  overloaded,
	codes.Unavailable:        unavailable,
	codes.DeadlineExceeded:   unavailable,
	codes.Canceled:           unavailable,
	codes.Aborted:            unavailable,
}

// problemOf classifies any error.
func problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return refuse(unavailable, "the node did not finish in time; try again")
	}
	s := status.Convert(err)
	p := &problem{Code: cmp.Or(statusCodes[s.Code()], internal), Message: s.Message()}
	for _, detail := range s.Details() {
		if retry, ok := detail.(*errdetails.RetryInfo); ok {
			p.RetryAfterMS = retry.GetRetryDelay().AsDuration().Milliseconds()
		}
	}
	return p
}

var refusalCodes = map[api.Refusal_Code]code{
	api.Refusal_CODE_INVALID:           invalid,
	api.Refusal_CODE_TOO_LARGE:         tooLarge,
	api.Refusal_CODE_REQUEST_ID_REUSED: requestIDReused,
	api.Refusal_CODE_DENIED:            denied,
	api.Refusal_CODE_OVERLOADED:        overloaded,
	api.Refusal_CODE_DISK_FULL:         diskFull,
}

func problemOfRefusal(r *api.Refusal) *problem {
	return &problem{Code: cmp.Or(refusalCodes[r.GetCode()], unavailable), Message: r.GetMessage(), RetryAfterMS: int64(r.GetRetryAfterMs())}
}

// A failure is the body of a response that has no receipt.
type failure struct {
	Outcome   string   `json:"outcome"`
	RequestID string   `json:"request_id,omitempty"`
	Error     *problem `json:"error"`
}

func (x *exchange) failure(err error) failure {
	p := *problemOf(err)
	f := failure{Outcome: "refused", RequestID: x.requestID, Error: &p}
	if x.mayHaveRun {
		f.Outcome, p.Code = "unknown", unknown
		p.Message += "; send the same request with the same Idempotency-Key to learn what became of it"
	}
	if p.Code.passes() {
		p.RetryAfterMS = cmp.Or(p.RetryAfterMS, time.Second.Milliseconds())
	}
	return f
}

func (x *exchange) fail(err error) {
	f := x.failure(err)
	if wait := f.Error.RetryAfterMS; wait > 0 {
		x.w.Header().Set("Retry-After", strconv.FormatInt((wait+999)/1000, 10))
	}
	if f.Error.Code == unauthenticated {
		x.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	x.send(f.Error.Code.status, jsonType, marshal(f))
}

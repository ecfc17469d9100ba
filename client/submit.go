package client

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Transaction is a program to run on an input.
type Transaction struct {
	Program, Input sexpr.Value
	// Gas is the most it may use. Zero means the cluster's default.
	Gas kernel.Gas
	// RequestID makes it safe to repeat: up to 128 bytes, unique for ever among
	// the principal's. If it is empty the client makes one. A program that must
	// survive its own crash stores the ID before it submits.
	RequestID string
	// Effects asks for the receipt's entries and externals, which cost reads.
	Effects bool
	// As names the principal whose proxy a dry run speaks through, if that is not
	// the caller. Nothing but a dry run can have one.
	As string
}

// NewRequestID returns a UUIDv7. Such IDs sort by time, which makes them the
// cheapest for a cluster to remember.
func NewRequestID() string {
	return uuid.Must(uuid.NewV7()).String() // the system's random source never fails
}

// Submit runs a transaction and returns its receipt, committed or aborted: unlike
// [Client.Do] it does not count an abort as an error. Its error is a
// [*RefusedError] or an [*UnknownError].
func (c *Client) Submit(ctx context.Context, tx Transaction) (Receipt, error) {
	p := newPending(tx)
	cause := c.settle(ctx, p, func() { c.offer(ctx, p) })
	return c.conclude(ctx, p, cause)
}

// settle repeats try until p is settled, or returns why it gave up.
func (c *Client) settle(ctx context.Context, p *pending, try func()) error {
	for pause := c.newBackoff(); !p.settled(); {
		if try(); p.settled() {
			break
		}
		if err := pause.wait(ctx, refusalOf(p.answer.GetRefusal()).RetryAfter); err != nil {
			return err
		}
	}
	return nil
}

// SubmitAll runs transactions in order, in batches, and yields what Submit
// would return for each. An abort does not stop it. An error does: nothing more
// is sent, and the sequence ends with what became of the others that were sent.
//
// Running the same sequence with the same request IDs resumes it. While it meets
// IDs that were used before it sends one at a time, so that if the sequence has
// changed, nothing runs after the first difference.
func (c *Client) SubmitAll(ctx context.Context, txs iter.Seq[Transaction]) iter.Seq2[Receipt, error] {
	return func(yield func(Receipt, error) bool) {
		next, stop := iter.Pull(txs)
		defer stop()
		var window []*pending // unreported, in order
		for resuming := true; ; {
			if window = refill(window, resuming, next); len(window) == 0 {
				return
			}
			cause := c.settle(ctx, window[0], func() { c.sendWindow(ctx, window) })
			receipt, err := c.conclude(ctx, window[0], cause)
			if !yield(receipt, err) {
				return
			}
			if window = window[1:]; err != nil {
				c.report(ctx, window, cause, yield)
				return
			}
			resuming = resuming && receipt.Repeated
		}
	}
}

// SubmitBatch runs as many leading transactions as fit in one request, in order, and returns their
// receipts: at least one, unless it fails. An error is that of the next. Unlike [Client.SubmitAll] it
// is as quick for those that have run before, and does not stop the rest at a request ID reused.
func (c *Client) SubmitBatch(ctx context.Context, txs []Transaction) (receipts []Receipt, err error) {
	window := make([]*pending, min(len(txs), api.MaxBatch))
	for i := range window {
		window[i] = newPending(txs[i])
	}
	var cause error
	if len(window) > 0 {
		cause = c.settle(ctx, window[0], func() { c.sendWindow(ctx, window) })
	}
	for i, p := range window {
		if i > 0 && !p.settled() {
			break
		}
		receipt, err := c.conclude(ctx, p, cause)
		if err != nil {
			return receipts, err
		}
		receipts = append(receipts, receipt)
	}
	return receipts, nil
}

// refill takes more transactions once the window is empty. While resuming it stops
// after one whose request ID may have been used.
func refill(window []*pending, resuming bool, next func() (Transaction, bool)) []*pending {
	if len(window) > 0 {
		return window
	}
	for bytes := 0; len(window) < api.MaxBatch && bytes < api.MaxBatchBytes; {
		tx, ok := next()
		if !ok {
			break
		}
		p := newPending(tx)
		window, bytes = append(window, p), bytes+p.bytes()
		if resuming && tx.RequestID != "" {
			break
		}
	}
	return window
}

// sendWindow makes one attempt at as many leading transactions as can go
// together. It stops short of one that is settled, which may be a refusal.
func (c *Client) sendWindow(ctx context.Context, window []*pending) {
	var count, bytes int
	for _, p := range window {
		if bytes += p.bytes(); bytes > api.MaxBatchBytes || p.settled() || p.effects != window[0].effects {
			break
		}
		count++
	}
	c.offer(ctx, window[:count]...)
}

// report yields what is known of a window, as far as the last transaction that
// ran or may have run.
func (c *Client) report(ctx context.Context, window []*pending, cause error, yield func(Receipt, error) bool) {
	for len(window) > 0 && !window[len(window)-1].mayHaveRun() {
		window = window[:len(window)-1]
	}
	for _, p := range window {
		if !yield(c.conclude(ctx, p, cause)) {
			return
		}
	}
}

// A pending is a submission and what its attempts have shown.
type pending struct {
	submission *api.Submission
	effects    bool
	answer     *api.Answer // the latest; nil before the first
	unsure     bool        // some attempt ended unknown
}

// newPending refuses at once what could spoil a batch shared with others.
func newPending(tx Transaction) *pending {
	p := named(tx.RequestID)
	p.submission.Transaction, p.effects = tx.encode(), tx.Effects
	if p.bytes() > api.MaxBatchBytes {
		p.answer = refused(api.Refusal_CODE_TOO_LARGE, tooLarge(p.bytes()))
	} else if tx.As != "" {
		p.answer = refused(api.Refusal_CODE_INVALID, "only a dry run can be made as another principal")
	}
	return p
}

// named returns a pending with a request ID and no transaction yet.
func named(id string) *pending {
	if id == "" {
		id = NewRequestID()
	}
	p := &pending{submission: &api.Submission{RequestId: id}}
	if len(id) > api.MaxRequestID || !utf8.ValidString(id) {
		p.answer = refused(api.Refusal_CODE_INVALID, fmt.Sprintf("a request ID is at most %d bytes of UTF-8", api.MaxRequestID))
	}
	return p
}

func tooLarge(bytes int) string {
	return fmt.Sprintf("the transaction is %d bytes in binary form, and the limit is %d", bytes, api.MaxBatchBytes)
}

func (tx Transaction) encode() *api.Transaction {
	body := sexpr.Encode(sexpr.Pair(tx.Program, tx.Input))
	return &api.Transaction{Body: &api.Transaction_Binary{Binary: body}, Gas: uint64(tx.Gas)}
}

func (p *pending) bytes() int { return len(p.submission.GetTransaction().GetBinary()) }

func (p *pending) record(answer *api.Answer) {
	p.answer = answer
	p.unsure = p.unsure || answer.GetReceipt() == nil && answer.GetRefusal() == nil
}

func (p *pending) mayHaveRun() bool { return p.unsure || p.answer.GetReceipt() != nil }

// settled reports whether another attempt would tell nothing new.
func (p *pending) settled() bool {
	if refusal := p.answer.GetRefusal(); refusal != nil {
		return refusalOf(refusal).Final()
	}
	return p.answer.GetReceipt() != nil
}

// conclude says what became of p. cause is why the attempts stopped, if p is
// not settled.
func (c *Client) conclude(ctx context.Context, p *pending, cause error) (Receipt, error) {
	id := p.submission.GetRequestId()
	if message := p.answer.GetReceipt(); message != nil {
		receipt, err := c.completeReceipt(ctx, message, p.effects)
		if err != nil {
			why := fmt.Sprintf("it has index %d, but its receipt could not be read: %v", message.GetIndex(), err)
			return Receipt{}, &UnknownError{RequestID: id, Message: why, cause: ctx.Err()}
		}
		return receipt, nil
	}
	var tried []Attempt
	if !p.settled() {
		tried = c.pool.tried()
	}
	refusal := refusalOf(p.answer.GetRefusal())
	switch {
	case !p.unsure, refusal.Code == RequestIDReused: // An ID that is another's for ever bars every attempt.
		return Receipt{}, refusal.gaveUp(tried, cause)
	case p.answer.GetRefusal() != nil:
		return Receipt{}, &UnknownError{id, "one attempt got no answer, and a later one was refused: " + refusal.Message, tried, cause}
	}
	return Receipt{}, &UnknownError{id, p.answer.GetUnknown().GetMessage(), tried, cause}
}

// codeUnauthenticated stands for the status, which refuses a whole request. No node sends it.
const codeUnauthenticated api.Refusal_Code = -1

// refusalOf reads nil as a submission that never found a node.
func refusalOf(refusal *api.Refusal) *RefusedError {
	if refusal == nil {
		return &RefusedError{Code: Unavailable, Message: noAnswer}
	}
	code, message := Unavailable, refusal.GetMessage()
	switch refusal.GetCode() {
	case api.Refusal_CODE_INVALID:
		code = Invalid
	case api.Refusal_CODE_TOO_LARGE:
		code = TooLarge
	case api.Refusal_CODE_REQUEST_ID_REUSED:
		code, message = RequestIDReused, strings.TrimPrefix(message, "request ID already used for something else: ")
	case codeUnauthenticated:
		code = Unauthenticated
	case api.Refusal_CODE_DENIED:
		code = Denied
	case api.Refusal_CODE_OVERLOADED:
		code = Overloaded
	case api.Refusal_CODE_DISK_FULL:
		code = DiskFull
	}
	return &RefusedError{Code: code, Message: message, RetryAfter: time.Duration(refusal.GetRetryAfterMs()) * time.Millisecond}
}

package server

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/kernel"
)

// run puts commands through the log, if this node leads, and answers each.
func (s *Server) run(ctx context.Context, commands []fsm.Command, effects bool) []*api.Answer {
	outcomes, machine, err := s.node.Submit(ctx, commands)
	if err != nil {
		return failAll(len(commands), err)
	}
	answers := make([]*api.Answer, len(outcomes))
	answerAll := func(effects bool) error {
		page, read := newResponse(ctx), machine.Outcome
		if effects && page.sight.all() {
			read = machine.Record
		}
		for i, o := range outcomes {
			if t, ok := commands[i].(fsm.Transaction); ok && o.Value != nil && !effects && page.sight.seesCommandsOf(t.By.Name) {
				answers[i] = committed(t, o.Result)
				continue
			}
			answers[i] = s.answer(ctx, o, func() (*api.Receipt, error) {
				record, err := read(o.Index)
				if err != nil {
					return nil, err
				}
				return page.receipt(record, effects && page.hasRoom())
			})
		}
		return nil
	}
	if !effects || !sightOf(ctx).all() {
		_ = answerAll(effects)
	} else if s.work.do(ctx, responseWork, func() error { return answerAll(true) }) != nil {
		_ = answerAll(false) // The commands have run, so a busy node leaves the effects out rather than fail.
	}
	return answers
}

// committed is the usual answer, for which nothing need be read back.
func committed(t fsm.Transaction, r fsm.Result) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Receipt{Receipt: &api.Receipt{
		Index: uint64(r.Index), Time: int64(r.Time), RequestId: t.RequestID, Submitter: t.By.Name,
		Outcome: api.Outcome_OUTCOME_COMMITTED, Gas: uint64(r.Gas), Result: whole(r.Value),
	}}}
}

// answer says what became of a command, and reads its receipt if it has one.
func (s *Server) answer(ctx context.Context, o queue.Outcome, read func() (*api.Receipt, error)) *api.Answer {
	var receipt *api.Receipt
	var err error
	switch {
	case o.Err != nil:
		return failure(o.Err)
	case o.Refusal != nil:
		return refusal(codeOf(o.Refusal, api.Refusal_CODE_INVALID), o.Refusal)
	case o.Repeated: // No gas has paid for this reading.
		err = s.work.charge(ctx, func() (err error) { receipt, err = read(); return err })
	default:
		receipt, err = read()
	}
	if err != nil {
		return failure(fmt.Errorf("%w: it has index %d, but its receipt could not be read: %w", queue.ErrUnknown, o.Index, err))
	}
	receipt.Repeated = o.Repeated
	return &api.Answer{Kind: &api.Answer_Receipt{Receipt: receipt}}
}

func failAll(count int, err error) []*api.Answer {
	return slices.Repeat([]*api.Answer{failure(err)}, count)
}

// failure is the answer for a command that the FSM has not answered.
func failure(err error) *api.Answer {
	if errors.Is(err, queue.ErrUnknown) {
		return &api.Answer{Kind: &api.Answer_Unknown{Unknown: &api.Unknown{Message: err.Error()}}}
	}
	return refusal(codeOf(err, api.Refusal_CODE_UNAVAILABLE), err)
}

func refusal(code api.Refusal_Code, err error) *api.Answer {
	r := &api.Refusal{Code: code, Message: err.Error()}
	if exceeded, ok := errors.AsType[*quota.ExceededError](err); ok {
		r.Code, r.RetryAfterMs = api.Refusal_CODE_OVERLOADED, uint64(exceeded.RetryAfter.Milliseconds())
	}
	return &api.Answer{Kind: &api.Answer_Refusal{Refusal: r}}
}

func codeOf(err error, otherwise api.Refusal_Code) api.Refusal_Code {
	switch {
	case errors.Is(err, errTooLarge):
		return api.Refusal_CODE_TOO_LARGE
	case errors.Is(err, fsm.ErrMalformed), errors.Is(err, kernel.ErrMalformed), errors.Is(err, fsm.ErrOverLimit):
		return api.Refusal_CODE_INVALID
	case errors.Is(err, fsm.ErrRequestReused):
		return api.Refusal_CODE_REQUEST_ID_REUSED
	case errors.Is(err, fsm.ErrUnauthenticated), errors.Is(err, fsm.ErrForbidden):
		return api.Refusal_CODE_DENIED
	case errors.Is(err, queue.ErrOverloaded):
		return api.Refusal_CODE_OVERLOADED
	case errors.Is(err, node.ErrDiskFull):
		return api.Refusal_CODE_DISK_FULL
	case errors.Is(err, fsm.ErrNoGenesis):
		return api.Refusal_CODE_UNAVAILABLE
	}
	return otherwise
}

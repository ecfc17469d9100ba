package server

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

type ledgerService struct {
	*Server
	api.UnimplementedLedgerServer
}

func (s ledgerService) Submit(ctx context.Context, r *api.SubmitRequest) (*api.SubmitResponse, error) {
	count := len(r.GetSubmissions())
	if size := batchBytes(r); count > api.MaxBatch || count > 1 && size > api.MaxBatchBytes {
		return nil, status.Errorf(codes.InvalidArgument, "a batch holds at most %d transactions and %d bytes, "+
			"and this has %d and %d; split it", api.MaxBatch, api.MaxBatchBytes, count, size)
	}
	answers := s.atLeader(ctx, write{
		commands: count,
		here:     func() []*api.Answer { return s.submitHere(ctx, r) },
		there: func(leader peerpb.NodeClient, option grpc.CallOption) (*api.SubmitResponse, error) {
			return leader.Submit(ctx, r, option)
		},
	})
	s.observer.Answered(answers)
	return &api.SubmitResponse{Header: s.header(), Answers: answers}, nil
}

func batchBytes(r *api.SubmitRequest) (size int) {
	for _, submission := range r.GetSubmissions() {
		size += bodyBytes(submission.GetTransaction())
	}
	return size
}

func bodyBytes(t *api.Transaction) int { return len(t.GetBinary()) + len(t.GetText()) }

// smallBatch is the size in bytes under which checking a batch is too little work to queue for.
const smallBatch = 32 << 10

// submitHere answers a batch on the leader. What could never run is refused before it reaches T.
func (s *Server) submitHere(ctx context.Context, r *api.SubmitRequest) []*api.Answer {
	answers := make([]*api.Answer, len(r.GetSubmissions()))
	commands := make([]fsm.Command, 0, len(answers))
	check := func() error {
		for i, submission := range r.GetSubmissions() {
			if t, err := checkSubmission(submission); err != nil {
				answers[i] = failure(err)
			} else {
				commands = append(commands, t)
			}
		}
		return nil
	}
	if size := batchBytes(r); size < smallBatch {
		_ = check()
	} else if err := s.work.do(ctx, kernel.InputGas(size), check); err != nil {
		return failAll(len(answers), err)
	}
	ran := s.run(ctx, commands, r.GetEffects())
	for i := range answers {
		if answers[i] == nil {
			answers[i], ran = ran[0], ran[1:]
		}
	}
	return answers
}

// run puts commands through the log and answers each.
func (s *Server) run(ctx context.Context, commands []fsm.Command, effects bool) []*api.Answer {
	outcomes, machine, err := s.node.Submit(ctx, commands)
	if err != nil {
		return failAll(len(commands), err)
	}
	answers := make([]*api.Answer, len(outcomes))
	answer := func(effects bool) error {
		page := newResponse()
		for i, o := range outcomes {
			answers[i] = page.answer(machine, o, effects)
		}
		return nil
	}
	// The commands have run, so a busy node leaves the effects out rather than fail.
	if !effects || s.work.do(ctx, responseWork, func() error { return answer(true) }) != nil {
		_ = answer(false)
	}
	return answers
}

func (r *response) answer(machine *fsm.FSM, o queue.Outcome, effects bool) *api.Answer {
	if err := errors.Join(o.Err, o.Refusal); err != nil {
		return failure(err)
	}
	record, err := machine.Record(o.Index)
	var receipt *api.Receipt
	if err == nil {
		receipt, err = r.receipt(record, effects && r.hasRoom())
	}
	if err != nil {
		return failure(fmt.Errorf("%w: it has index %d, but its receipt could not be read: %w", queue.ErrUnknown, o.Index, err))
	}
	receipt.Repeated = o.Repeated
	return &api.Answer{Kind: &api.Answer_Receipt{Receipt: receipt}}
}

func checkSubmission(s *api.Submission) (fsm.Transaction, error) {
	if err := checkRequestID(s.GetRequestId()); err != nil {
		return fsm.Transaction{}, err
	}
	t, err := checkTransaction(s.GetTransaction())
	t.RequestID = s.GetRequestId()
	return t, err
}

func checkRequestID(id string) error {
	if len(id) == 0 || len(id) > api.MaxRequestID {
		return fmt.Errorf("%w: a request ID has from 1 to %d bytes, and this has %d", fsm.ErrMalformed, api.MaxRequestID, len(id))
	}
	return nil
}

var errTooLarge = errors.New("transaction too large")

// checkTransaction returns t in binary form, if any cluster could run it.
func checkTransaction(t *api.Transaction) (fsm.Transaction, error) {
	checked := fsm.Transaction{Gas: kernel.Gas(t.GetGas()), Body: t.GetBinary()}
	if size := bodyBytes(t); size > fsm.MaxBodyBytes {
		return checked, fmt.Errorf("%w: it takes %d bytes, and the maximum is %d", errTooLarge, size, fsm.MaxBodyBytes)
	}
	if checked.Gas > kernel.MaxGas {
		return checked, fmt.Errorf("%w: it asks for %d gas, and the maximum is %d", fsm.ErrOverLimit, checked.Gas, kernel.MaxGas)
	}
	var body sexpr.Value
	var err error
	switch form := t.GetBody().(type) {
	case *api.Transaction_Binary:
		body, err = sexpr.Decode(form.Binary)
	case *api.Transaction_Text:
		body, err = sexpr.Parse(form.Text)
		checked.Body = sexpr.Encode(body)
	default:
		err = errors.New("the transaction has no body; set binary or text")
	}
	if err == nil && body.IsAtom() {
		err = errors.New("expected the pair [program, input], found an atom")
	}
	if err != nil {
		return checked, fmt.Errorf("%w: %w", fsm.ErrMalformed, err)
	}
	return checked, nil
}

func failAll(count int, err error) []*api.Answer {
	return slices.Repeat([]*api.Answer{failure(err)}, count)
}

// failure is the answer for a command that has no receipt.
func failure(err error) *api.Answer {
	code := api.Refusal_CODE_UNAVAILABLE
	switch {
	case errors.Is(err, queue.ErrUnknown):
		return &api.Answer{Kind: &api.Answer_Unknown{Unknown: &api.Unknown{Message: err.Error()}}}
	case errors.Is(err, errTooLarge):
		code = api.Refusal_CODE_TOO_LARGE
	case errors.Is(err, fsm.ErrMalformed), errors.Is(err, fsm.ErrOverLimit):
		code = api.Refusal_CODE_INVALID
	case errors.Is(err, fsm.ErrRequestReused):
		code = api.Refusal_CODE_REQUEST_ID_REUSED
	case errors.Is(err, queue.ErrOverloaded):
		code = api.Refusal_CODE_OVERLOADED
	case errors.Is(err, node.ErrDiskFull):
		code = api.Refusal_CODE_DISK_FULL
	}
	return &api.Answer{Kind: &api.Answer_Refusal{Refusal: &api.Refusal{Code: code, Message: err.Error()}}}
}

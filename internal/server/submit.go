package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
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
	answers := s.submit(ctx, r)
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

// submit answers a batch. What could never run is refused before it reaches T, by the node that has
// the client.
func (s *Server) submit(ctx context.Context, r *api.SubmitRequest) []*api.Answer {
	answers := make([]*api.Answer, len(r.GetSubmissions()))
	commands := make([]fsm.Command, 0, len(answers))
	by := submitterOf(ctx)
	check := func() error {
		for i, submission := range r.GetSubmissions() {
			if t, err := checkSubmission(submission, by); err != nil {
				answers[i] = failure(err)
			} else {
				commands = append(commands, t)
			}
		}
		return nil
	}
	err := s.work.admit(ctx)
	if size := batchBytes(r); err == nil && size < smallBatch {
		err = s.work.charge(ctx, check)
	} else if err == nil {
		err = s.work.do(ctx, kernel.InputGas(size), check)
	}
	if err != nil {
		return failAll(len(answers), err)
	}
	ran := s.atLeader(ctx, commands, r.GetEffects())
	for i := range answers {
		if answers[i] == nil {
			answers[i], ran = ran[0], ran[1:]
		}
	}
	return answers
}

func checkSubmission(s *api.Submission, by fsm.Submitter) (fsm.Transaction, error) {
	t, err := checkTransaction(s.GetTransaction())
	t.RequestID, t.By = s.GetRequestId(), by
	return t, cmp.Or(err, fsm.Check(t))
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
	var err error
	switch form := t.GetBody().(type) {
	case *api.Transaction_Binary:
	case *api.Transaction_Text:
		var body sexpr.Value
		body, err = sexpr.Parse(form.Text)
		checked.Body = sexpr.Encode(body)
	default:
		err = errors.New("the transaction has no body; set binary or text")
	}
	if err != nil {
		return checked, fmt.Errorf("%w: %w", fsm.ErrMalformed, err)
	}
	return checked, kernel.CheckBody(checked.Body)
}

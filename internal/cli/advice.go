package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/lower"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An inquest finds what an abort's receipt leaves out. Programs could say it themselves only at a
// cost to every call that succeeds. The verdict stands without it, so what cannot be read is skipped.
type inquest struct {
	steps   []value.Step
	program func(kernel.Identity) (sexpr.Value, error)
	trace   func(*api.TraceRequest) (*api.TraceResponse, error) // nil if it cannot be run again
}

var errNoObject = errors.New("no such object")

// source returns the line of an abort. Only a veto has it in its receipt.
func (q inquest) source(r client.Receipt) string {
	if r.Committed() || r.Reason == kernel.Veto || q.trace == nil {
		return r.Source
	}
	traced, _ := q.trace(&api.TraceRequest{Limit: 1})
	return string(traced.GetLastLine())
}

// advice returns a line to follow the verdict, or nothing.
func (q inquest) advice(r client.Receipt) string {
	switch r.Reason {
	case kernel.OutOfGas:
		return "pass --gas with a higher limit; cluster-cli limits shows the most that a cluster allows"
	case kernel.UnknownObject:
		return q.missingObject()
	case kernel.Veto:
		return q.methods(r.Message)
	}
	return ""
}

func (q inquest) missingObject() string {
	if q.trace == nil {
		if len(q.steps) == 0 || q.steps[0].Object().Reserved() {
			return ""
		}
		// Only the first step is sure to meet no object that the transaction itself created.
		if _, err := q.program(q.steps[0].Object()); errors.Is(err, errNoObject) {
			return "there is no object " + q.steps[0].Object().String()
		}
		return ""
	}
	traced, err := q.trace(&api.TraceRequest{})
	if err == nil && traced.GetLength() > uint64(len(traced.GetEvents())) {
		traced, err = q.trace(&api.TraceRequest{Start: traced.GetLength() - 1})
	}
	if err != nil || len(traced.GetEvents()) == 0 {
		return ""
	}
	last := traced.GetEvents()[len(traced.GetEvents())-1].GetSend()
	return fmt.Sprintf("there is no object %s, to which %s sent %s",
		terse(jsonform.Traced(last.GetTarget())), last.GetCaller(), describeMessage(jsonform.Traced(last.GetMessage()), false))
}

// methods lists those of the object that a step called by a wrong name, if that is what vetoed.
func (q inquest) methods(veto string) string {
	for _, step := range q.steps {
		method := step.Message().Method
		file, lacks := strings.CutSuffix(veto, ` has no method "`+method+`"`)
		if !lacks {
			continue
		}
		program, err := q.program(step.Object())
		if own, methods := lower.MethodsOf(program); err == nil && own == file && len(methods) > 0 && !slices.Contains(methods, method) {
			return "its methods are " + strings.Join(methods, ", ")
		}
	}
	return ""
}

// inquest returns that of a transaction that the cluster has run. A participant is refused what it
// asks, and so gets no advice that depends on a log or a trace.
func (s *session) inquest(ctx context.Context, step client.Step, r *request, index kernel.Index) inquest {
	var q inquest
	tx, _ := step.Transaction() // It has run, so it can be built.
	q.steps, _ = value.StepsOf(sexpr.Pair(tx.Program, tx.Input))
	q.program = func(object kernel.Identity) (sexpr.Value, error) {
		birth, _, err := s.Log(ctx, object, 0, 1)
		if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Code == client.NotFound ||
			err == nil && (len(birth) == 0 || r.at != 0 && birth[0].Index > r.at) {
			err = errNoObject
		}
		if err != nil {
			return sexpr.Value{}, err
		}
		if program, whole := birth[0].Message.Get(); whole {
			return program, nil
		}
		return s.Value(ctx, client.EntryMessage(object, 0))
	}
	if !r.dryRun {
		q.trace = func(request *api.TraceRequest) (*api.TraceResponse, error) {
			request.Index = uint64(index)
			traced, _, err := s.Trace(ctx, request)
			return traced, err
		}
	}
	return q
}

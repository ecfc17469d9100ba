package outbox

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A relay turns each event into one transaction of a cluster, which may be this one, and tells the
// sender if that aborted.
//
// A sender that is told may refund, so it must be certain that the call has not run and never will.
// A refusal does not show that, since an earlier leader's attempt may have got through. Only an abort
// under the event's ID does. So an event that cannot be delivered is withdrawn: a transaction that
// does nothing but abort is submitted in its place, and whichever of the two comes first stands.
type relay struct {
	route       fsm.Route
	genesis     fsm.Genesis
	state       state
	here, there cluster
}

// state is what a relay reads of K.
type state interface {
	Principal(name string) (fsm.Principal, bool)
	Record(kernel.Index) (fsm.Record, error)
	Limits() (fsm.Limits, error)
}

func (r *relay) close() { r.there.close() }

func (r *relay) deliver(ctx context.Context, events []fsm.Event) ([]result, error) {
	outcomes, failed := r.call(ctx, events)
	results, err := r.notify(ctx, events, outcomes)
	if err != nil {
		return results, err
	}
	return results, failed
}

// call returns the outcomes of the leading events that have a receipt.
func (r *relay) call(ctx context.Context, events []fsm.Event) ([]outcome, error) {
	plans, requests := make([]plan, len(events)), make([]request, len(events))
	for i, e := range events {
		plans[i] = r.plan(e)
		requests[i] = plans[i].first()
	}
	outcomes := r.there.submit(ctx, requests)
	for i := range outcomes {
		if outcomes[i] = r.settle(ctx, plans[i], outcomes[i]); outcomes[i].err != nil {
			return outcomes[:i], outcomes[i].err
		}
	}
	return outcomes, nil
}

// A plan is the two transactions that may take an event's ID.
type plan struct {
	call, withdrawal request
	obstacle         string // why the call should not be made
}

func (p plan) first() request {
	if p.obstacle != "" {
		return p.withdrawal
	}
	return p.call
}

func (r *relay) plan(e fsm.Event) plan {
	p := plan{withdrawal: request{id: e.ID, body: withdrawal, gas: r.route.Gas, payer: e.Payer}}
	receiver, named := r.receiver(e)
	switch {
	case !fits(e.Message):
		p.obstacle = fmt.Sprintf("the value takes more than %d KiB", maxValueBytes>>10)
		return p
	case !named:
		p.obstacle = `the value names no object under "to", and nor does the route`
		return p
	case r.revoked(e.Payer):
		p.obstacle = "the principal who began the chain is revoked"
	}
	p.call = p.withdrawal
	p.call.body = r.receiveCall(receiver, e)
	return p
}

func (r *relay) revoked(name string) bool {
	principal, _ := r.state.Principal(name)
	return principal.Revoked
}

// settle turns to a plan's other transaction if the first cannot have the ID.
func (r *relay) settle(ctx context.Context, p plan, o outcome) outcome {
	reused := errors.Is(o.err, errReused)
	switch {
	case p.obstacle != "" && reused && p.call.id != "":
		return submitOne(ctx, r.there, p.call) // It was made before the principal was revoked.
	case p.obstacle != "":
		o.aborted = p.obstacle
	case reused:
		o = submitOne(ctx, r.there, p.withdrawal)
		o.aborted = "withdrawn by an earlier attempt"
	case errors.Is(o.err, errUnfit):
		if withdrawn := submitOne(ctx, r.there, p.withdrawal); withdrawn.err == nil {
			return outcome{index: withdrawn.index, aborted: o.err.Error()}
		}
	}
	return o
}

// noticeSuffix makes the request ID of a notice from its event's.
const noticeSuffix = "/refused"

// notify tells senders of the aborts among outcomes. It returns the results of the leading events
// that need nothing more.
func (r *relay) notify(ctx context.Context, events []fsm.Event, outcomes []outcome) ([]result, error) {
	results := make([]result, len(outcomes))
	var notices []request
	var about []int // the event of each
	for i, o := range outcomes {
		if results[i].aborted = o.aborted != ""; !results[i].aborted {
			continue
		}
		owed, err := r.owesNotice(events[i])
		if err != nil {
			return nil, err
		}
		if owed {
			notices, about = append(notices, r.notice(events[i], o)), append(about, i)
		}
	}
	for len(notices) > 0 {
		for _, told := range r.here.submit(ctx, notices) {
			i := about[0]
			notices, about = notices[1:], about[1:]
			// Only this route uses the ID, so if it is taken the sender has been told, in other words.
			if told.err != nil && !errors.Is(told.err, errReused) {
				return results[:i], fmt.Errorf("telling a sender of an abort: %w", told.err)
			}
			if told.aborted != "" {
				results[i].unheard = fmt.Errorf("the event of index %d aborted (%s), and so did its sender's %s at index %d (%s)",
					events[i].Index, outcomes[i].aborted, refusedMethod, told.index, told.aborted)
			}
		}
	}
	return results, nil
}

// owesNotice reports whether an event's sender is told of an abort. A revoked principal's chain gets
// one notice, so that a sender can refund, and ends there: a notice could send again for ever.
func (r *relay) owesNotice(e fsm.Event) (bool, error) {
	switch {
	case e.Sender.Reserved(): // a transaction's own program, on an open cluster
		return false, nil
	case !r.revoked(e.Payer):
		return true, nil
	}
	record, err := r.state.Record(e.Index)
	ofNotice := record.Submitter != record.Payer && strings.HasSuffix(record.RequestID, noticeSuffix)
	return !ofNotice, err
}

// notice leaves the value out only if this cluster would not take it, since a refund needs it.
func (r *relay) notice(e fsm.Event, o outcome) request {
	limits, _ := r.state.Limits() // There is a genesis.
	body := r.refusedCall(e, e.Message, o)
	if !fits(e.Message) || len(sexpr.Encode(body)) > limits.MaxBodyBytes {
		body = r.refusedCall(e, value.None(), o)
	}
	// A notice has one chance, so a default that was lowered to restrain callers does not apply.
	gas := min(max(limits.DefaultGas, kernel.DefaultGas), limits.MaxGas)
	return request{id: e.ID + noticeSuffix, body: body, gas: gas, payer: e.Payer}
}

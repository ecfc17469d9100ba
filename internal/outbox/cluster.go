package outbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/queue"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A cluster runs transactions, each at most once by its request ID.
type cluster interface {
	// submit runs requests in order, and returns the outcomes of one or more leading ones. None
	// overtakes a request that failed, unless that was refused for good.
	submit(ctx context.Context, requests []request) []outcome
	close()
}

func submitOne(ctx context.Context, c cluster, r request) outcome {
	return c.submit(ctx, []request{r})[0]
}

type request struct {
	id    string
	body  sexpr.Value
	gas   kernel.Gas
	payer string // whose limits it counts against, if it runs in this cluster
}

type outcome struct {
	index   kernel.Index
	aborted string // why, if it did
	err     error  // set if there is no receipt, and then the rest means nothing
}

// The two refusals that concern a transaction itself. Any other may pass, or is an operator's to mend.
var (
	errReused = errors.New("the event has been delivered under other settings of the route; see what became of it, then skip it")
	errUnfit  = errors.New("the cluster does not take the transaction")
)

// home is this cluster, which a route submits to as its own proxy.
type home struct {
	node  Node
	route fsm.Route
	// held is told why the route waits for a quota.
	held func(*failure)
}

func (home) close() {}

// submit waits out a quota itself, for no longer than it must, since others' events wait too. To fail
// would begin the delivery again, whose repeats could take all that the quota had saved, for ever.
func (h home) submit(ctx context.Context, requests []request) []outcome {
	commands := make([]fsm.Command, len(requests))
	for i, r := range requests {
		commands[i] = fsm.Transaction{By: h.route.Submitter(), Payer: r.payer, RequestID: r.id, Gas: r.gas, Body: sexpr.Encode(r.body)}
	}
	for {
		ran, machine, err := h.node.Submit(ctx, commands)
		if err == nil {
			if err = ran[0].Err; err == nil {
				return outcomesOf(machine, ran)
			}
		}
		exceeded, overQuota := errors.AsType[*quota.ExceededError](err)
		if overQuota {
			h.held(&failure{error: fmt.Errorf("waiting for %s, who began the chain: %w", requests[0].payer, err), cause: OverQuota})
		}
		// An admin may raise the quota meanwhile.
		if !overQuota || !wait.Sleep(ctx, min(exceeded.RetryAfter, time.Second)) {
			return []outcome{{err: err}}
		}
	}
}

// outcomesOf stops short of the first command that did not reach the FSM. That is no failure yet: there
// may be room for it once the others are through.
func outcomesOf(machine *fsm.FSM, ran []queue.Outcome) (outcomes []outcome) {
	for _, o := range ran {
		if o.Err != nil {
			break
		}
		outcomes = append(outcomes, outcomeOf(machine, o.Result))
	}
	return outcomes
}

func outcomeOf(machine *fsm.FSM, r fsm.Result) outcome {
	switch {
	case errors.Is(r.Refusal, fsm.ErrRequestReused):
		return outcome{err: &failure{error: errReused, cause: Rejected}}
	case errors.Is(r.Refusal, fsm.ErrOverLimit):
		return outcome{err: &failure{error: fmt.Errorf("%w: %w", errUnfit, r.Refusal), cause: Rejected}}
	case r.Refusal != nil:
		return outcome{err: r.Refusal}
	}
	record, err := machine.Record(r.Index)
	return outcome{r.Index, whyAborted(record.Receipt.Reason, record.Receipt.Message), err}
}

func whyAborted(reason kernel.Reason, message string) string {
	if reason == kernel.Committed {
		return ""
	}
	return cmp.Or(message, reason.String())
}

// abroadPatience is how long the client tries by itself. It outlasts an election, and then lets the
// operator see what is wrong.
const abroadPatience = 5 * time.Second

// abroad is another cluster, of which the route is a client like any other.
type abroad struct{ client *client.Client }

func dialCluster(route fsm.Route, s secret) (cluster, error) {
	config := client.Config{Endpoints: endpointsOf(route.Target)}
	if s.Credentials != nil {
		principal, err := auth.UnpackPrincipal(s.Credentials)
		if err != nil {
			return nil, err
		}
		config.DialOptions = principal.DialOptions
	}
	c, err := client.New(config)
	return abroad{c}, err
}

func (a abroad) close() { _ = a.client.Close() }

func (a abroad) submit(ctx context.Context, requests []request) (outcomes []outcome) {
	ctx, cancel := context.WithTimeout(ctx, abroadPatience)
	defer cancel()
	txs := make([]client.Transaction, len(requests))
	for i, r := range requests {
		program, input, _ := r.body.Split()
		txs[i] = client.Transaction{Program: program, Input: input, Gas: r.gas, RequestID: r.id}
	}
	receipts, err := a.client.SubmitBatch(ctx, txs)
	for _, receipt := range receipts {
		outcomes = append(outcomes, outcome{index: receipt.Index, aborted: whyAborted(receipt.Reason, receipt.Message)})
	}
	if err != nil {
		outcomes = append(outcomes, outcome{err: abroadFailure(err)})
	}
	return outcomes
}

func abroadFailure(err error) error {
	refusal, refused := errors.AsType[*client.RefusedError](err)
	switch {
	case !refused || refusal.Code == client.Unavailable:
		return &failure{error: fmt.Errorf("the other cluster: %w", err), cause: Unreachable}
	case refusal.Code == client.RequestIDReused:
		return &failure{error: errReused, cause: Rejected}
	case refusal.Code == client.Invalid, refusal.Code == client.TooLarge:
		return &failure{error: fmt.Errorf("%w: %s", errUnfit, refusal.Message), cause: Rejected}
	}
	return &failure{fmt.Errorf("the other cluster: %w", err), Rejected, refusal.RetryAfter}
}

package client

import (
	"cmp"
	"context"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel"
)

// Deploy creates an object, runs its init, and returns its identity.
func (c *Client) Deploy(ctx context.Context, program *Program, args ...any) (kernel.Identity, error) {
	var object kernel.Identity
	receipt, err := c.Do(ctx, Request{Step: Deploy(program, args...)})
	if err == nil {
		err = receipt.Result.Decode(&object)
	}
	return object, err
}

// Call calls a method in one transaction. What it returned is the receipt's Result.
func (c *Client) Call(ctx context.Context, object kernel.Identity, method string, args ...any) (Receipt, error) {
	return c.Do(ctx, Request{Step: Call(object, method, args...)})
}

// Query returns what Call would, and changes nothing. It sees every transaction
// that was acknowledged before it began. A participant is [Denied]: it reads by
// calling.
func (c *Client) Query(ctx context.Context, object kernel.Identity, method string, args ...any) (Receipt, error) {
	return c.Do(ctx, Request{Step: Call(object, method, args...), DryRun: true})
}

// Atomically takes the steps in one transaction, all or none. The receipt's
// Result is a list of their results.
func (c *Client) Atomically(ctx context.Context, steps ...Step) (Receipt, error) {
	return c.Do(ctx, Request{Step: Atomic(steps...)})
}

// A Request is a step and how to run it.
type Request struct {
	Step Step
	// ID makes the request safe to repeat: up to 128 bytes, which name it for
	// ever. If it is empty the client makes one. A program that must survive its
	// own crash derives the ID from its work, or stores it first.
	ID string
	// Gas is the most it may use. Zero means what [Step.Transaction] chooses.
	Gas kernel.Gas
	// Effects asks for the receipt's entries and externals, which cost reads.
	Effects bool
	// DryRun keeps none of its effects. It runs just after the index After, or
	// now if that is zero, and as the principal As, or the caller if that is empty.
	DryRun bool
	After  kernel.Index
	As     string
}

// Do runs a request and returns its receipt, whose Result is whole. Its error is
// an [*AbortedError], which comes with the receipt, a [*RefusedError] or an
// [*UnknownError].
func (c *Client) Do(ctx context.Context, r Request) (Receipt, error) {
	tx, err := r.Step.Transaction()
	if err != nil {
		return Receipt{}, err
	}
	tx.RequestID, tx.Gas, tx.Effects, tx.As = r.ID, cmp.Or(r.Gas, tx.Gas), r.Effects, r.As
	var receipt Receipt
	switch {
	case r.DryRun:
		receipt, err = c.DryRun(ctx, tx, r.After)
	case r.After != 0:
		err = &RefusedError{Code: Invalid, Message: "only a dry run can be made in the past: set DryRun, or leave After zero"}
	default:
		receipt, err = c.submitWhole(ctx, tx)
	}
	if err == nil && !receipt.Committed() {
		err = &AbortedError{receipt}
	}
	return receipt, err
}

// submitWhole is Submit that fetches a result which was too large for the answer.
func (c *Client) submitWhole(ctx context.Context, tx Transaction) (Receipt, error) {
	receipt, err := c.Submit(ctx, tx)
	if _, whole := receipt.Result.Get(); whole {
		return receipt, err
	}
	result, err := c.Value(ctx, ResultOf(receipt.Index))
	if err != nil { // A refusal would claim that nothing happened.
		why := fmt.Sprintf("it has index %d, but its result could not be read: %v", receipt.Index, err)
		return Receipt{}, &UnknownError{RequestID: receipt.RequestID, Message: why, cause: ctx.Err()}
	}
	receipt.Result = Whole(result)
	return receipt, nil
}

// Package remote puts the requests of a history to a cluster, through the public client, and words
// what comes back as a history does.
package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/model"
)

// Objects holds the identity of each of the model's objects.
type Objects map[string]kernel.Identity

// A Client is a client that knows the objects.
type Client struct {
	*client.Client
	Objects Objects
}

// Deploy creates the model's objects, and returns the index of the last.
func (c Client) Deploy(ctx context.Context) (uint64, error) {
	var last kernel.Index
	for _, object := range model.Objects {
		program, err := lang.Compile(model.Sources, model.SourceOf(object))
		if err != nil {
			return 0, err
		}
		receipt, err := c.Submit(ctx, transactionOf(value.Deploy(program.Code, nil, nil).Transaction()))
		if err == nil {
			c.Objects[object], err = kernel.ParseIdentity(receipt.Result.String())
		}
		if err != nil {
			return 0, fmt.Errorf("creating %s: %w", object, err)
		}
		last = receipt.Index
	}
	return uint64(last), nil
}

func transactionOf(body sexpr.Value) client.Transaction {
	program, input, _ := body.Split()
	return client.Transaction{Program: program, Input: input}
}

// Do makes one call, which goes on trying until ctx ends.
func (c Client) Do(ctx context.Context, r history.Request) history.Answer {
	tx := c.transaction(r)
	if r.IsWrite() {
		return answerOf(c.Submit(ctx, tx))
	}
	return answerOf(c.DryRun(ctx, tx, kernel.Index(r.At)))
}

func (c Client) transaction(r history.Request) client.Transaction {
	steps := make([]value.Step, len(r.Steps))
	for i, step := range r.Steps {
		message := value.Message{Method: step.Method}
		for _, arg := range step.Args {
			message.Args = append(message.Args, value.Int(arg))
		}
		steps[i] = value.Call(c.Objects[step.Object], message)
	}
	tx := transactionOf(value.Atomically(steps...))
	if tx.RequestID = r.ID; r.Ballast > 0 {
		tx.Input, tx.Gas = sexpr.BytesAtom(bytes.Repeat([]byte{1}, r.Ballast)), kernel.MaxGas
	}
	return tx
}

func answerOf(receipt client.Receipt, err error) history.Answer {
	refusal, refused := errors.AsType[*client.RefusedError](err)
	_, unknown := errors.AsType[*client.UnknownError](err)
	switch {
	case unknown:
		return history.Answer{Outcome: history.Unknown, Error: err.Error()}
	case refused && !refusal.Final():
		return history.Answer{Outcome: history.Refused, Error: err.Error()}
	case err != nil:
		return history.Answer{Outcome: history.Rejected, Error: err.Error()}
	case !receipt.Committed():
		return history.Answer{Outcome: history.Aborted, Index: uint64(receipt.Index), Error: fmt.Sprint(receipt.Reason, ": ", receipt.Message)}
	}
	return history.Answer{Outcome: history.Committed, Index: uint64(receipt.Index), Result: integers(receipt.Result)}
}

// integers returns those in a value, however they are nested. What is not such a value has none,
// which no model agrees with.
func integers(v client.Value) []int64 {
	whole, _ := v.Get()
	node, err := value.Decode(whole)
	if err != nil {
		return nil
	}
	return appendIntegers(nil, node)
}

func appendIntegers(to []int64, node value.Node) []int64 {
	if node.Tag == value.TagInt {
		return append(to, node.Int.Int64())
	}
	for _, item := range node.Items {
		to = appendIntegers(to, item)
	}
	return to
}

// ledgerReaders read T side by side, and so share the rounds that make their reads linearizable.
const ledgerReaders = 32

// Ledger returns T after an index, up to one that a write is given now.
func (c Client) Ledger(ctx context.Context, after uint64) ([]history.Record, error) {
	end, err := c.Submit(ctx, client.Transaction{})
	if err != nil {
		return nil, err
	}
	if uint64(end.Index) <= after {
		return nil, fmt.Errorf("it had reached index %d, and now gives out %d", after, end.Index)
	}
	records := make([]history.Record, uint64(end.Index)-1-after)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(ledgerReaders)
	for i := range records {
		group.Go(func() error {
			record, err := c.Record(ctx, kernel.Index(after)+1+kernel.Index(i))
			records[i] = recordOf(record.Receipt, record.Transaction != nil)
			return err
		})
	}
	return records, group.Wait()
}

func recordOf(receipt client.Receipt, isTransaction bool) history.Record {
	record := history.Record{Time: receipt.Time, Answer: answerOf(receipt, nil)}
	if isTransaction {
		record.ID = receipt.RequestID
	}
	return record
}

// Package shards runs the example of a bank that spans two clusters, whose payments go by the relay.
package shards

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
)

const (
	route   = "other-half"
	account = "savings"
	// Amounts are drawn from so many that no two mistakes will cancel, and the funds never run out.
	largest, opening = 1e9, 1e15
	// pace is the longest pause between two payments of one half.
	pace = 300 * time.Millisecond
)

// A Bank is two halves.
type Bank [2]*half

type half struct {
	*stage.Stage
	bank kernel.Identity
	// relay is the directory of the principal that the other cluster submits as, and proxy its caller.
	relay string
	proxy kernel.Identity

	payments []history.Payment
}

// Open creates a half on each of two stages, and links them.
func Open(ctx context.Context, stages [2]*stage.Stage) (Bank, error) {
	b := Bank{{Stage: stages[0]}, {Stage: stages[1]}}
	if err := errors.Join(b[0].open(ctx), b[1].open(ctx)); err != nil {
		return b, err
	}
	return b, errors.Join(b[0].link(ctx, b[1]), b[1].link(ctx, b[0]))
}

func (h *half) open(ctx context.Context) error {
	program, err := client.Compile(examples.Files, "shards/bank.star")
	if err != nil {
		return err
	}
	if h.bank, err = h.Operator.Deploy(ctx, program); err != nil {
		return err
	}
	if h.relay, h.proxy, err = h.AddParticipant(ctx, "relay"); err != nil {
		return err
	}
	_, err = h.Operator.Call(ctx, h.bank, "open", account, int64(opening))
	return err
}

func (h *half) link(ctx context.Context, far *half) error {
	var to operator.NewRoute
	to.URL, to.Credentials = "sendkernel://"+strings.Join(stage.Fronts(far.Nodes...), ","), far.relay
	to.Senders, to.Receiver = []kernel.Identity{h.bank}, far.bank
	if _, err := operator.Of(h.Operator).AddRoute(ctx, route, to); err != nil {
		return err
	}
	added, err := operator.Of(h.Operator).Route(ctx, route)
	if err == nil {
		_, err = h.Operator.Call(ctx, h.bank, "link", far.bank, h.proxy, added.Proxy)
	}
	return err
}

// Start has each half pay the other, until stop is called.
func (b Bank) Start(ctx context.Context, seed uint64) (stop func()) {
	running, cancel := context.WithCancel(ctx)
	var payers sync.WaitGroup
	for i, h := range b {
		r := rand.New(rand.NewPCG(seed, uint64(i)))
		payers.Go(func() {
			for wait.Sleep(running, time.Duration(r.Int64N(int64(pace)))) {
				h.pay(ctx, 1+r.Int64N(largest))
			}
		})
	}
	return func() {
		cancel()
		payers.Wait()
	}
}

// pay makes in turn a payment that arrives, one that the other half turns away, another that arrives,
// and one whose transaction aborts after sending it.
func (h *half) pay(ctx context.Context, amount int64) {
	ctx, cancel := context.WithTimeout(ctx, 3*stage.Patience)
	defer cancel()
	p := history.Payment{Amount: amount, Outcome: history.Committed}
	step := client.Call(h.bank, "send", account, account, amount)
	switch len(h.payments) % 4 {
	case 1:
		p.Bounces, step = true, client.Call(h.bank, "send", account, "closed", amount)
	case 3:
		step = client.Atomic(step, client.Call(h.bank, "balance", "closed"))
	}
	_, err := h.Operator.Do(ctx, client.Request{Step: step})
	if _, aborted := errors.AsType[*client.AbortedError](err); aborted {
		p.Outcome = history.Aborted
	} else if err != nil {
		p.Outcome = history.Unknown
	}
	h.payments = append(h.payments, p)
}

// Close waits until the relay has nothing left to do, and returns what each half was asked and holds.
func (b Bank) Close(ctx context.Context) (shards [2]history.Shard, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*stage.Patience)
	defer cancel()
	err = errors.Join(b[0].drain(ctx), b[1].drain(ctx))
	for i, h := range b {
		books, unread := h.books(ctx)
		shards[i], err = history.Shard{Opening: opening, Outgoing: h.payments, Incoming: b[1-i].payments, Books: books}, errors.Join(err, unread)
	}
	return shards, err
}

func (h *half) drain(ctx context.Context) (err error) {
	var r operator.Route
	if stage.Await(ctx, stage.Patience, func() bool {
		r, err = operator.Of(h.Operator).Route(ctx, route)
		return err == nil && r.Waiting == 0
	}) {
		return nil
	}
	return errors.Join(fmt.Errorf("%d payments still wait for the relay: %s", r.Waiting, r.LastError), err)
}

func (h *half) books(ctx context.Context) (books history.Books, err error) {
	var sums map[string]int64
	receipt, err := h.Operator.Query(ctx, h.bank, "books")
	if err == nil {
		err = receipt.Result.Decode(&sums)
	}
	if err == nil {
		receipt, err = h.Operator.Query(ctx, h.bank, "balance", account)
	}
	if err != nil {
		return books, err
	}
	books = history.Books{Sent: sums["sent"], Refunded: sums["refunded"], Received: sums["received"]}
	err = receipt.Result.Decode(&books.Balance)
	return books, err
}

package transfer

import (
	"context"
	"iter"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Ledger is the [Bank] of examples/bank on a cluster.
type Ledger struct {
	Client *client.Client
	// Opened, if not nil, is called as each account is created.
	Opened func()

	bank     kernel.Identity
	accounts []kernel.Identity
}

// Open deploys a new bank, and creates the accounts through it.
func (l *Ledger) Open(ctx context.Context, accounts int) error {
	program, err := client.Compile(examples.Files, "bank/bank.star")
	if err != nil {
		return err
	}
	if l.bank, err = l.Client.Deploy(ctx, program); err != nil {
		return err
	}
	open, err := client.Call(l.bank, "open", Opening).Transaction()
	if err != nil {
		return err
	}
	l.accounts = make([]kernel.Identity, 0, accounts)
	return l.commit(ctx, accounts, func(int) client.Transaction { return open }, func(r client.Receipt) error {
		if l.Opened != nil {
			l.Opened()
		}
		l.accounts = append(l.accounts, kernel.Identity{})
		return r.Result.Decode(&l.accounts[len(l.accounts)-1])
	})
}

// Transfer implements [Bank].
func (l *Ledger) Transfer(ctx context.Context, moves []Move) (err error) {
	if len(moves) == 1 {
		_, err = l.Client.Do(ctx, client.Request{Step: l.step(moves[0])})
		return err
	}
	txs := make([]client.Transaction, len(moves))
	for i, m := range moves {
		if txs[i], err = l.step(m).Transaction(); err != nil {
			return err
		}
	}
	return l.commit(ctx, len(txs), func(i int) client.Transaction { return txs[i] }, func(client.Receipt) error { return nil })
}

func (l *Ledger) step(m Move) client.Step {
	return client.Call(l.bank, "transfer", l.accounts[m.From], l.accounts[m.To], m.Amount)
}

// commit submits count transactions together, and hands each receipt to use.
func (l *Ledger) commit(ctx context.Context, count int, nth func(int) client.Transaction, use func(client.Receipt) error) error {
	var txs iter.Seq[client.Transaction] = func(yield func(client.Transaction) bool) {
		for i := 0; i < count && yield(nth(i)); i++ {
		}
	}
	for receipt, err := range l.Client.SubmitAll(ctx, txs) {
		if err != nil {
			return err
		}
		if !receipt.Committed() {
			return &client.AbortedError{Receipt: receipt}
		}
		if err := use(receipt); err != nil {
			return err
		}
	}
	return nil
}

// Balances implements [Bank] with one dry run.
func (l *Ledger) Balances(ctx context.Context, first Account, count int) (balances []Money, err error) {
	steps := make([]client.Step, count)
	for i := range steps {
		steps[i] = client.Call(l.accounts[first+i], "balance")
	}
	receipt, err := l.Client.Do(ctx, client.Request{Step: client.Atomic(steps...), DryRun: true})
	if err == nil {
		err = receipt.Result.Decode(&balances)
	}
	return balances, err
}

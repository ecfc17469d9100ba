// Package transfer is the benchmarks' workload: money moved between accounts chosen at random.
package transfer

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Money is a balance or an amount.
type Money = int64

// Opening is what every account starts with: more than any run can take from it.
const Opening Money = 1_000_000_000

const (
	largestAmount = 100
	// checkedAtOnce is how many balances one read of the final check asks for, and checkers how many
	// such reads are under way.
	checkedAtOnce = 32
	checkers      = 8
)

// An Account is numbered from 0.
type Account = int

// A Move is one transfer, between two different accounts.
type Move struct {
	From, To Account
	Amount   Money
}

// A Bank is a system under test. Transfer and Balances are called concurrently.
type Bank interface {
	// Open creates so many accounts, each holding [Opening].
	Open(ctx context.Context, accounts int) error
	// Transfer makes each move in a transaction of its own, and returns once all are durable.
	Transfer(ctx context.Context, moves []Move) error
	// Balances reads count accounts from first on, linearizably.
	Balances(ctx context.Context, first Account, count int) ([]Money, error)
}

// A Workload drives a bank, and keeps its own books to hold the bank to.
type Workload struct {
	bank   Bank
	gained []atomic.Int64
}

// New opens at least two accounts in a bank.
func New(ctx context.Context, bank Bank, accounts int) (*Workload, error) {
	if err := bank.Open(ctx, accounts); err != nil {
		return nil, fmt.Errorf("opening the accounts: %w", err)
	}
	return &Workload{bank, make([]atomic.Int64, accounts)}, nil
}

// Transfer makes so many moves at random.
func (w *Workload) Transfer(ctx context.Context, count int) error {
	moves := make([]Move, count)
	for i := range moves {
		from := rand.IntN(len(w.gained))
		to := (from + 1 + rand.IntN(len(w.gained)-1)) % len(w.gained)
		moves[i] = Move{from, to, 1 + rand.Int64N(largestAmount)}
	}
	if err := w.bank.Transfer(ctx, moves); err != nil {
		return err
	}
	for _, m := range moves {
		w.gained[m.From].Add(-m.Amount)
		w.gained[m.To].Add(m.Amount)
	}
	return nil
}

// Read reads one balance at random. No transfer may be under way.
func (w *Workload) Read(ctx context.Context) error { return w.check(ctx, rand.IntN(len(w.gained)), 1) }

// Check compares every balance with what the acknowledged transfers add up to, and so the total
// with what was paid in. It calls progress, concurrently, after each read. No transfer may be under way.
func (w *Workload) Check(ctx context.Context, progress func()) error {
	readers, reading := errgroup.WithContext(ctx)
	readers.SetLimit(checkers)
	for first := 0; first < len(w.gained) && reading.Err() == nil; first += checkedAtOnce {
		readers.Go(func() error {
			defer progress()
			return w.check(reading, first, min(checkedAtOnce, len(w.gained)-first))
		})
	}
	return cmp.Or(readers.Wait(), ctx.Err())
}

func (w *Workload) check(ctx context.Context, first Account, count int) error {
	balances, err := w.bank.Balances(ctx, first, count)
	if err != nil {
		return fmt.Errorf("reading the balances: %w", err)
	}
	if len(balances) != count {
		return fmt.Errorf("asked for %d balances and got %d", count, len(balances))
	}
	for i, got := range balances {
		if want := Opening + w.gained[first+i].Load(); got != want {
			return fmt.Errorf("account %d holds %d, but its transfers add up to %d", first+i, got, want)
		}
	}
	return nil
}

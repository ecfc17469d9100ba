//go:build linux

package clusterbench

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sendkernel/sendkernel/client"
	kt "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	counters = 10_000
	callers  = 1024 // each waits for its receipt before it sends again
)

var nodes = flag.Int("nodes", 3, "the size of each cluster; fewer than 3 suits only BenchmarkGrowth")

// counter adds one to its latest checkpoint, saves that by a send to itself, and answers it.
var counter = kt.If(kt.Message,
	kt.Let(kt.Builtin("INCREMENT", kt.If(kt.Builtin("CHECKPOINT", kt.Self, kt.Log),
		kt.Number(0),
		kt.Tail(kt.Builtin("CHECKPOINT", kt.Self, kt.Log)))),
		func(n kt.Expr) kt.Expr { return kt.Send(kt.Self, kt.Chain(kt.Const(kt.Atom("CHECKPOINT")), n)) }),
	kt.Tail(kt.Message))

// toInput sends 0 to the object that its input names.
var toInput = kt.Program(kt.Send(kt.Message, kt.Number(0)))

// A ledger is a cluster of -nodes with its counters.
type ledger struct {
	*testcluster.Cluster
	b        *testing.B
	client   *client.Client
	counters []sexpr.Value
}

func newLedger(b *testing.B, flags ...string) *ledger {
	b.Helper()
	c := testcluster.Start(b, *nodes, flags...)
	return ledgerOn(b, c, c.Client())
}

func ledgerOn(b *testing.B, c *testcluster.Cluster, caller *client.Client) *ledger {
	b.Helper()
	l := &ledger{Cluster: c, b: b, client: caller}
	const atOnce = 1000
	create := client.Transaction{
		Program: kt.Program(kt.Chain(append(slices.Repeat([]kt.Expr{kt.Send(kt.Number(0), kt.Message)}, atOnce), kt.Number(0))...)),
		Input:   kt.Program(counter),
	}
	for range counters / atOnce {
		receipt, err := l.client.Submit(b.Context(), create)
		if err != nil || !receipt.Committed() {
			b.Fatal(receipt, err)
		}
		list, _ := receipt.Result.Get() // It is small enough to come whole.
		for object, rest, ok := list.Split(); ok; object, rest, ok = rest.Split() {
			l.counters = append(l.counters, object)
		}
	}
	return l
}

type abortError struct{ kernel.Reason }

func (e abortError) Error() string { return "aborted: " + e.String() }

func (l *ledger) commit(ctx context.Context, tx client.Transaction) error {
	receipt, err := l.client.Submit(ctx, tx)
	if err == nil && !receipt.Committed() {
		return abortError{receipt.Reason}
	}
	return err
}

// increment calls a counter chosen at random.
func (l *ledger) increment(ctx context.Context) error {
	return l.commit(ctx, client.Transaction{Program: toInput, Input: l.counters[rand.N(counters)]})
}

// write commits so many increments as fast as it can, and returns how many a second.
func (l *ledger) write(count int) (perSecond float64) {
	l.b.Helper()
	return l.repeat(callers, count, l.increment)
}

func (l *ledger) repeat(callers, count int, call func(context.Context) error) (perSecond float64) {
	l.b.Helper()
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(l.b.Context())
	began := time.Now()
	for range callers {
		group.Go(func() (err error) {
			for err == nil && taken.Add(1) <= int64(count) {
				err = call(ctx)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		l.b.Fatal(err)
	}
	return float64(count) / time.Since(began).Seconds()
}

// index returns the last index, once every running node has applied it.
func (l *ledger) index() int { return int(l.Settle().Nodes[0].Applied) }

// growTo writes until the ledger has the given index.
func (l *ledger) growTo(index int) (perSecond float64) { return l.write(max(index-l.index(), 0)) }

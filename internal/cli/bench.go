package cli

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/load"
	"github.com/sendkernel/sendkernel/internal/progress"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// These keep the benchmark's own memory within a few gigabytes.
const (
	maxBenchAccounts = 10_000_000
	maxBenchUnderWay = 100_000
)

type benchFlags struct {
	clients, accounts, batch int
	duration                 time.Duration
	rate                     uint
}

func (a *app) benchCommand() *cobra.Command {
	var f benchFlags
	transfers := &cobra.Command{
		Use:   "transfer",
		Short: "Measure transfers between the accounts of a new bank",
		Long: `Deploy the bank example, open accounts, and move money between them at random. Each client
waits for its receipt before its next transfer. At the end every balance is checked.

The transactions stay in the ledger for ever, so use a cluster that you can throw away. A secured
one needs an admin's credentials.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := f.check(); err != nil {
				return err
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				result, err := a.benchTransfers(ctx, cluster, f)
				if err != nil {
					return repeatable(err) // Another run has a bank of its own.
				}
				return a.printBench(result, f)
			})
		},
	}
	flags := transfers.Flags()
	flags.IntVar(&f.clients, "clients", 64, "`N` callers at once")
	flags.IntVar(&f.accounts, "accounts", 10_000, "`N` accounts")
	flags.DurationVar(&f.duration, "duration", 10*time.Second, "of the transfers")
	flags.IntVar(&f.batch, "batch", 1, "each caller sends `N` transactions together, and latency is that of them all")
	flags.UintVar(&f.rate, "rate", 0, "start `N` transfers a second, and count latency from when each was due")
	bench := &cobra.Command{Use: "bench", Short: "Measure a cluster"}
	bench.AddCommand(transfers)
	return bench
}

func (f benchFlags) check() error {
	switch {
	case f.accounts < 2 || f.accounts > maxBenchAccounts:
		return usagef("--accounts must be from 2 to %d", maxBenchAccounts)
	case f.clients < 1 || f.batch < 1 || f.batch > maxBenchUnderWay/f.clients:
		return usagef("--clients and --batch must be at least 1, and their product at most %d", maxBenchUnderWay)
	case f.duration <= 0:
		return usagef("--duration must be positive, such as 10s")
	}
	return nil
}

func (a *app) benchTransfers(ctx context.Context, cluster *session, f benchFlags) (load.Result, error) {
	meter := progress.New(a.stderr)
	defer meter.Clear()
	alive := func() { cluster.timer.Reset(cluster.timeout) }
	var opened uint64
	bank := &transfer.Ledger{Client: cluster.Client, Opened: func() {
		opened++
		meter.Show("opening accounts", opened, uint64(f.accounts))
		alive()
	}}
	workload, err := transfer.New(ctx, bank, f.accounts)
	if err == nil {
		err = workload.Read(ctx) // Whoever may not read the balances learns it now.
	}
	if err != nil {
		return load.Result{}, err
	}
	meter.Clear()
	plan := load.Plan{Callers: f.clients, Duration: f.duration, Rate: float64(f.rate) / float64(f.batch)}
	result, err := load.Run(ctx, plan, func(ctx context.Context) error {
		defer alive()
		return workload.Transfer(ctx, f.batch)
	})
	if err == nil {
		err = workload.Check(ctx, alive)
	}
	result.Done *= int64(f.batch)
	return result, err
}

type benchJSON struct {
	Committed int64          `json:"committed"`
	PerSecond float64        `json:"per_second"`
	P50       float64        `json:"p50_ms"`
	P99       float64        `json:"p99_ms"`
	Total     transfer.Money `json:"total,string"`
}

func (a *app) printBench(r load.Result, f benchFlags) error {
	ms := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	j := benchJSON{r.Done, math.Round(r.PerSecond()*10) / 10, ms(r.P50), ms(r.P99), transfer.Money(f.accounts) * transfer.Opening}
	return a.print(j, func(w io.Writer) {
		row(w, "committed", j.Committed)
		row(w, "a second", fmt.Sprintf("%.0f", j.PerSecond))
		row(w, "latency", fmt.Sprintf("p50 %.2f ms, p99 %.2f ms", j.P50, j.P99))
		row(w, "total", fmt.Sprintf("%d, and every balance is what its transfers add up to", j.Total))
	})
}

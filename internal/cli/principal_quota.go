package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) principalLimitCommand() *cobra.Command {
	var quota quotaFlags
	var isDefault bool
	var requestID requestIDFlag
	command := quota.define(&cobra.Command{
		Use:   "limit (NAME | --default)",
		Short: "Show or change what a principal may use each second",
		Long: `Show or change what a principal may use each second. What you leave out stays as it
is. Participants and auditors have the default until they are given their own; an
admin is unlimited until then.`,
		Example: "  cluster-cli principal limit bidder1 --rate 50 --gas 10_000_000\n  cluster-cli principal limit --default --bytes unlimited",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			name := strings.Join(args, "")
			if isDefault != (name == "") {
				return usagef("give either a NAME or --default")
			}
			if isDefault && slices.Contains([]rateFlag{quota.rate, quota.gas, quota.bytes}, rateFlag{given: true}) {
				return usagef("the default itself needs a number, or unlimited")
			}
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.limit(ctx, cluster, name, quota, requestID.orNew())
			})
		},
	})
	command.Flags().BoolVar(&isDefault, "default", false, "the default quota, in place of a principal's")
	command.Flags().Var(&requestID, "request-id", requestIDUsage)
	return command
}

func (a *app) limit(ctx context.Context, cluster *session, name string, flags quotaFlags, requestID string) (err error) {
	var p operator.Principal
	if name == "" {
		p.InForce, err = cluster.DefaultQuota(ctx)
	} else {
		p, err = cluster.Principal(ctx, name)
	}
	if err != nil {
		return err
	}
	if flags == (quotaFlags{}) {
		return a.print(jsonform.NewQuota(p.InForce), func(w io.Writer) { row(w, describeQuota(p.InForce)) })
	}
	receipt, err := cluster.SetQuota(ctx, requestID, name, flags.over(p.Quota))
	if err != nil {
		return err
	}
	what := "Set the quota of " + name
	if name == "" {
		what = "Set the default quota"
	}
	return a.printChanged(changedPrincipal{Kind: operator.ChangeQuota, Name: name}, receipt, what)
}

func describeQuota(q operator.Quota) string { return describeRates(q, "default") }

func describeRates(q operator.Quota, zero string) string {
	describe := func(rate uint64) string {
		switch rate {
		case 0:
			return zero
		case operator.Unlimited:
			return "unlimited"
		}
		return fmt.Sprint(rate, "/s")
	}
	return fmt.Sprintf("rate %s, gas %s, bytes %s", describe(q.Transactions), describe(q.Gas), describe(q.Bytes))
}

type quotaFlags struct{ rate, gas, bytes rateFlag }

func (f *quotaFlags) define(command *cobra.Command) *cobra.Command {
	const forms = " a second: a number, unlimited or default"
	command.Flags().Var(&f.rate, "rate", "transactions"+forms)
	command.Flags().Var(&f.gas, "gas", "gas"+forms)
	command.Flags().Var(&f.bytes, "bytes", "bytes of transactions"+forms)
	return command
}

// over returns a quota with what was given in place of its own.
func (f quotaFlags) over(q operator.Quota) operator.Quota {
	return operator.Quota{Transactions: f.rate.or(q.Transactions), Gas: f.gas.or(q.Gas), Bytes: f.bytes.or(q.Bytes)}
}

// A rateFlag is one part of a quota.
type rateFlag struct {
	given bool
	rate  uint64
}

func (f rateFlag) or(otherwise uint64) uint64 {
	if f.given {
		return f.rate
	}
	return otherwise
}

func (f *rateFlag) Type() string   { return "N" }
func (f *rateFlag) String() string { return "" }

func (f *rateFlag) Set(text string) (err error) {
	switch f.given = true; text {
	case "default":
		f.rate = 0
	case "unlimited":
		f.rate = operator.Unlimited
	default: // 53 bits are exact in JSON.
		if f.rate, err = strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 53); err != nil || f.rate == 0 {
			return errors.New("expected a whole number from 1 to 2^53-1, unlimited or default")
		}
	}
	return nil
}

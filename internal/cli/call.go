package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A request is how a command's one transaction is to be run.
type request struct {
	gas     gasFlag
	id      requestIDFlag
	effects bool
	dryRun  bool
	at      kernel.Index // of a dry run
	retries bool         // a dry run that states no gas may have the cluster's maximum
	deploys bool         // the result is a new object
}

// requestCommand completes a command that builds a transaction from its arguments and runs it.
func (a *app) requestCommand(command *cobra.Command, r *request, build func(args []string) (sexpr.Value, error)) *cobra.Command {
	command.RunE = func(command *cobra.Command, args []string) error {
		if command.Flags().Changed("at") && r.at == 0 {
			return usagef("--at takes an index, and those start at 1")
		}
		tx, err := build(args)
		if err != nil {
			return err
		}
		return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
			return a.request(ctx, cluster, r, tx)
		})
	}
	command.Flags().Var(&r.gas, "gas", "the gas limit (default: the cluster's, or more to store a program)")
	command.Flags().BoolVar(&r.effects, "effects", false, effectsUsage)
	if r.dryRun {
		command.Flags().Uint64Var((*uint64)(&r.at), "at", 0, "run just after this `INDEX`, at its time (default: now)")
	} else {
		command.Flags().Var(&r.id, "request-id", requestIDUsage)
	}
	return withARGs(command)
}

func (a *app) deployCommand() *cobra.Command {
	return a.requestCommand(&cobra.Command{
		Use:     "deploy FILE.star [ARG...]",
		Short:   "Create an object and run its init",
		Long:    "Compile a file, create an object of its kind, run init, and print its identity.",
		Example: "  cluster-cli deploy examples/token/token.star supply=1000",
		Args:    cobra.MinimumNArgs(1),
	}, &request{deploys: true}, alone(a.parseDeploy))
}

func (a *app) callCommand() *cobra.Command {
	return a.requestCommand(&cobra.Command{
		Use:     "call OBJECT METHOD [ARG...]",
		Short:   "Call a method, in one transaction",
		Long:    "Call a method in one transaction, and print what it returns.",
		Example: "  cluster-cli call 14 transfer 15 amount=30",
		Args:    cobra.MinimumNArgs(2),
	}, &request{}, alone(a.parseCall))
}

func (a *app) queryCommand() *cobra.Command {
	return a.requestCommand(&cobra.Command{
		Use:   "query OBJECT METHOD [ARG...]",
		Short: "Call a method and keep none of its effects, now or in the past",
		Long: `Print what a call would return, and change nothing. It sees every transaction
that was acknowledged before it began, or with --at, those up to an index.
With no --gas, one that runs out of gas is tried again with the cluster's maximum.`,
		Example: "  cluster-cli query 14 balance --at 7",
		Args:    cobra.MinimumNArgs(2),
	}, &request{dryRun: true, retries: true}, alone(a.parseCall))
}

func (a *app) atomicCommand() *cobra.Command {
	r := new(request)
	command := a.requestCommand(&cobra.Command{
		Use:   "atomic STEP [+ STEP]...",
		Short: "Make several calls in one transaction: all or none",
		Long: `Take several steps in one transaction, and print a list of their results. If one
aborts, none has any effect. A STEP is OBJECT METHOD [ARG...], as for call, or
FILE.star [ARG...], as for deploy. Write an argument that is a plus as '"+"'.`,
		Example: "  cluster-cli atomic 14 transfer 15 30 + 15 release",
		Args:    cobra.MinimumNArgs(1),
	}, r, a.parseSteps)
	command.Flags().BoolVar(&r.dryRun, "dry-run", false, "print the results and change nothing")
	command.MarkFlagsMutuallyExclusive("dry-run", "request-id")
	return command
}

func alone(parse func([]string) (value.Step, error)) func([]string) (sexpr.Value, error) {
	return func(args []string) (sexpr.Value, error) {
		step, err := parse(args)
		return step.Transaction(), err
	}
}

func (a *app) parseDeploy(args []string) (value.Step, error) {
	m, err := a.parseMessage(value.Init, args[1:])
	if err != nil {
		return value.Step{}, err
	}
	program, err := compileFile(args[0])
	if err != nil {
		return value.Step{}, err
	}
	return value.Deploy(program.Code, m.Args, m.Keywords), nil
}

func (a *app) parseCall(args []string) (value.Step, error) {
	object, err := parseObject(args[0])
	if err != nil {
		return value.Step{}, err
	}
	if object.Reserved() {
		return value.Step{}, usagef("%s is reserved by the kernel, and has no methods: OBJECT is what deploy printed, such as 14", object)
	}
	m, err := a.parseMessage(args[1], args[2:])
	return value.Call(object, m), err
}

func (a *app) parseSteps(args []string) (sexpr.Value, error) {
	var steps []value.Step
	for args = append(args, "+"); len(args) > 0; {
		end := slices.Index(args, "+")
		parse := a.parseCall
		if end > 0 && isSource(args[0]) {
			parse = a.parseDeploy
		} else if end < 2 {
			return sexpr.Value{}, usagef("step %d is incomplete: expected OBJECT METHOD [ARG...] or FILE.star [ARG...]", len(steps)+1)
		}
		step, err := parse(args[:end])
		if err != nil {
			return sexpr.Value{}, err
		}
		steps, args = append(steps, step), args[end+1:]
	}
	return value.Atomically(steps...), nil
}

func (a *app) request(ctx context.Context, cluster *session, r *request, body sexpr.Value) error {
	program, input, _ := body.Split()
	// Effects include the checkpoints, which the node would have to load.
	tx := client.Transaction{Program: program, Input: input, Gas: kernel.Gas(r.gas), Effects: r.effects || a.json}
	if extra := value.Allowance(body); tx.Gas == 0 && extra > 0 {
		tx.Gas = min(kernel.DefaultGas+extra, kernel.MaxGas)
	}
	if r.dryRun {
		receipt, err := cluster.DryRun(ctx, tx, r.at)
		if err == nil && receipt.Reason == kernel.OutOfGas && r.retries && r.gas == 0 {
			receipt, err = a.queryAtMaximum(ctx, cluster, tx, r.at, receipt)
		}
		if err != nil {
			return err
		}
		return a.printCall(receipt, r, cluster.inquest(ctx, body, r, 0))
	}
	tx.RequestID = r.id.orNew()
	receipt, err := cluster.Submit(ctx, tx)
	if err != nil {
		return err
	}
	if _, whole := receipt.Result.Get(); !whole {
		var result sexpr.Value
		result, err = cluster.Value(ctx, client.ResultOf(receipt.Index))
		receipt.Result = client.Whole(result)
	}
	if err == nil {
		err = a.printCall(receipt, r, cluster.inquest(ctx, body, r, receipt.Index))
	}
	if err != nil && !errors.Is(err, errAborted) { // A plain failure would claim that nothing happened.
		return retryWith(tx.RequestID, fmt.Errorf("the transaction has index %d, but its result was not shown: %w", receipt.Index, err))
	}
	return err
}

// queryAtMaximum repeats a query that ran out of gas, if the cluster allows more.
func (a *app) queryAtMaximum(ctx context.Context, cluster *session, tx client.Transaction, at kernel.Index, first client.Receipt) (client.Receipt, error) {
	status, err := cluster.Status(ctx)
	if err != nil || status.Limits.MaxGas <= first.Gas {
		return first, err
	}
	tx.Gas = status.Limits.MaxGas
	receipt, err := cluster.DryRun(ctx, tx, at)
	if err == nil && receipt.Committed() {
		a.noteGas("the query", receipt.Gas, first.Gas)
	}
	return receipt, err
}

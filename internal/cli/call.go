package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
)

// A request is how a command's one transaction is to be run.
type request struct {
	gas     gasFlag
	id      requestIDFlag
	effects bool
	dryRun  bool
	at      kernel.Index // of a dry run
	as      string       // of a dry run
	retries bool         // a dry run that states no gas may have the cluster's maximum
	deploys bool         // the result is a new object
	name    string       // for the new object
}

const asUsage = "make the dry run as the principal `NAME` (default: yourself)"

// requestCommand completes a command that builds a transaction from its arguments and runs it.
func (a *app) requestCommand(command *cobra.Command, r *request, build func(args []string) (client.Step, error)) *cobra.Command {
	command.RunE = func(command *cobra.Command, args []string) error {
		if command.Flags().Changed("at") && r.at == 0 {
			return usagef("--at takes an index, and those start at 1")
		}
		if r.as != "" && !r.dryRun {
			return usagef("--as needs --dry-run: no transaction can speak for another principal")
		}
		step, err := build(args)
		if err != nil {
			return err
		}
		r.id = requestIDFlag(r.id.orNew())
		if command.Flags().Changed("name") {
			if err := a.reserveName(r); err != nil {
				return err
			}
		}
		return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
			return a.request(ctx, cluster, r, step)
		})
	}
	command.Flags().Var(&r.gas, "gas", "the gas limit (default: the cluster's, or more to store a program)")
	command.Flags().BoolVar(&r.effects, "effects", false, effectsUsage)
	if r.dryRun {
		command.Flags().StringVar(&r.as, "as", "", asUsage)
		command.Flags().Uint64Var((*uint64)(&r.at), "at", 0, "run just after this `INDEX`, at its time (default: now)")
	} else {
		command.Flags().Var(&r.id, "request-id", requestIDUsage)
	}
	return withARGs(command)
}

func (a *app) deployCommand() *cobra.Command {
	r := &request{deploys: true}
	command := a.requestCommand(&cobra.Command{
		Use:     "deploy FILE.star [ARG...]",
		Short:   "Create an object and run its init",
		Long:    "Compile a file, create an object of its kind, run init, and print its identity.",
		Example: "  cluster-cli deploy examples/token/token.star supply=1000",
		Args:    cobra.MinimumNArgs(1),
	}, r, a.parseDeploy)
	command.Flags().StringVar(&r.name, "name", "", "give the object a local `NAME`")
	return command
}

func (a *app) callCommand() *cobra.Command {
	return a.requestCommand(&cobra.Command{
		Use:     "call OBJECT METHOD [ARG...]",
		Short:   "Call a method, in one transaction",
		Long:    "Call a method in one transaction, and print what it returns.",
		Example: "  cluster-cli call 14 transfer 15 amount=30",
		Args:    cobra.MinimumNArgs(2),
	}, &request{}, a.parseCall)
}

func (a *app) queryCommand() *cobra.Command {
	return a.requestCommand(&cobra.Command{
		Use:   "query OBJECT METHOD [ARG...]",
		Short: "Call a method and keep none of its effects, now or in the past",
		Long: `Print what a call would return, and change nothing. It sees every transaction
that was acknowledged before it began, or with --at, those up to an index.
With no --gas, one that runs out of gas is tried again with the cluster's maximum.
A participant cannot query: it reads with call, which leaves an entry.`,
		Example: "  cluster-cli query 14 balance --at 7",
		Args:    cobra.MinimumNArgs(2),
	}, &request{dryRun: true, retries: true}, a.parseCall)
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
	command.Flags().StringVar(&r.as, "as", "", asUsage)
	command.MarkFlagsMutuallyExclusive("dry-run", "request-id")
	return command
}

func (a *app) parseDeploy(args []string) (client.Step, error) {
	arguments, err := a.parseArguments(args[1:])
	if err != nil {
		return client.Step{}, err
	}
	program, err := compileFile(args[0])
	if err != nil {
		return client.Step{}, err
	}
	return client.Deploy(&client.Program{Code: program.Code}, arguments...), nil
}

func (a *app) parseCall(args []string) (client.Step, error) {
	object, err := a.object(args[0])
	if err != nil {
		return client.Step{}, err
	}
	if object.Reserved() {
		return client.Step{}, usagef("%s is reserved by the kernel, and has no methods: OBJECT is what deploy printed, such as 14", object)
	}
	arguments, err := a.parseArguments(args[2:])
	return client.Call(object, args[1], arguments...), err
}

func (a *app) parseSteps(args []string) (client.Step, error) {
	var steps []client.Step
	for args = append(args, "+"); len(args) > 0; {
		end := slices.Index(args, "+")
		parse := a.parseCall
		if end > 0 && isSource(args[0]) {
			parse = a.parseDeploy
		} else if end < 2 {
			return client.Step{}, usagef("step %d is incomplete: expected OBJECT METHOD [ARG...] or FILE.star [ARG...]", len(steps)+1)
		}
		step, err := parse(args[:end])
		if err != nil {
			return client.Step{}, err
		}
		steps, args = append(steps, step), args[end+1:]
	}
	return client.Atomic(steps...), nil
}

func (a *app) request(ctx context.Context, cluster *session, r *request, step client.Step) error {
	// Effects include the checkpoints, which the node would have to load.
	request := client.Request{
		Step: step, ID: string(r.id), Gas: kernel.Gas(r.gas), Effects: r.effects || a.json,
		DryRun: r.dryRun, After: r.at, As: r.as,
	}
	receipt, err := cluster.receipt(ctx, request)
	if err == nil && receipt.Reason == kernel.OutOfGas && r.retries && r.gas == 0 {
		receipt, err = a.queryAtMaximum(ctx, cluster, request, receipt)
	}
	if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Code == client.Denied && r.dryRun {
		return fmt.Errorf("%w\nA participant has no dry runs: it reads with 'cluster-cli call', which leaves an entry", err)
	} else if err != nil {
		return err
	}
	unnamed := a.giveName(r, receipt)
	err = a.printCall(receipt, r, cluster.inquest(ctx, step, r, receipt.Index))
	if err != nil && !errors.Is(err, errAborted) && !r.dryRun { // A plain failure would claim that nothing happened.
		return retryWith(request.ID, fmt.Errorf("the transaction has index %d, but its result was not shown: %w", receipt.Index, err))
	}
	return cmp.Or(err, unnamed)
}

// receipt is Do for a command that shows an abort as it shows a commit.
func (s *session) receipt(ctx context.Context, request client.Request) (client.Receipt, error) {
	receipt, err := s.Do(ctx, request)
	if _, aborted := errors.AsType[*client.AbortedError](err); aborted {
		return receipt, nil
	}
	return receipt, err
}

// queryAtMaximum repeats a query that ran out of gas, if the cluster allows more.
func (a *app) queryAtMaximum(ctx context.Context, cluster *session, request client.Request, first client.Receipt) (client.Receipt, error) {
	limits, err := cluster.Limits(ctx)
	if err != nil || limits.MaxGas <= first.Gas {
		return first, err
	}
	request.Gas = limits.MaxGas
	receipt, err := cluster.receipt(ctx, request)
	if err == nil && receipt.Committed() {
		a.noteGas("the query", receipt.Gas, first.Gas)
	}
	return receipt, err
}

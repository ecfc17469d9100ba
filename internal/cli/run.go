package cli

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/trace"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A localRun is an object's creation and one call, on a kernel in memory.
type localRun struct {
	request
	memory kernel.Memory
	init   []string
	trace  bool
}

func (a *app) runCommand() *cobra.Command {
	r := &localRun{memory: kernel.Memory{Gas: kernel.MaxGas}}
	command := &cobra.Command{
		Use:   "run FILE.star FUNCTION [ARG...]",
		Short: "Create an object in memory and call it, with no cluster",
		Long: `Compile a file, create an object of its kind on a fresh kernel in memory, call
one method, and print what it returns.`,
		Example: "  cluster-cli run examples/clone/counter.star add 5 --init 10",
		Args:    cobra.MinimumNArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			if !command.Flags().Changed("time") {
				r.memory.Time = kernel.Time(time.Now().UnixMilli())
			}
			return a.run(r, args[0], args[1], args[2:])
		},
	}
	flags := command.Flags()
	flags.StringArrayVar(&r.init, "init", nil, "an `ARG` for init; repeat the flag for each")
	flags.Var((*gasFlag)(&r.memory.Gas), "gas", "the gas limit of the creation, and of the call")
	flags.Uint64Var((*uint64)(&r.memory.Time), "time", 0, "what now() returns, in Unix `MILLISECONDS` (default: now)")
	flags.BoolVar(&r.effects, "effects", false, effectsUsage)
	flags.BoolVar(&r.trace, "trace", false, "show the tree of sends, on stderr")
	return withARGs(command)
}

func (a *app) run(r *localRun, path, method string, words []string) error {
	a.names = nil // Names belong to a cluster, so here @word is a word like any other.
	args, err := a.parseArguments(words)
	if err != nil {
		return err
	}
	creation, err := localStep(a.parseDeploy(append([]string{path}, r.init...)))
	if err != nil {
		return err
	}
	last := creation
	executed, traced, err := a.take(r, creation)
	if err != nil {
		return err
	}
	if executed.Reason == kernel.Committed {
		object, _ := kernel.IdentityOf(executed.Result)
		if last, err = localStep(client.Call(object, method, args...), nil); err != nil {
			return err
		}
		if executed, traced, err = a.take(r, last); err != nil {
			return err
		}
	} else {
		fmt.Fprintln(a.stderr, "cluster-cli: the object was not created; init takes its arguments from --init")
	}
	if traced != nil {
		writeTrace(a.stderr, traced)
	}
	if !a.json && !r.effects {
		executed.Entries = nil
	}
	receipt, err := localReceipt(executed)
	if err != nil {
		return err
	}
	program, _ := creation.Program()
	return a.printCall(receipt, &r.request, inquest{
		steps:   []value.Step{last},
		program: func(kernel.Identity) (sexpr.Value, error) { return program, nil },
		trace:   func(request *api.TraceRequest) (*api.TraceResponse, error) { return r.record(last, request) },
	})
}

// localStep returns a call or a creation in the form that an inquest reads.
func localStep(step client.Step, err error) (value.Step, error) {
	tx, invalid := step.Transaction()
	if err := cmp.Or(err, invalid); err != nil {
		return value.Step{}, err
	}
	steps, _ := value.StepsOf(sexpr.Pair(tx.Program, tx.Input))
	return steps[0], nil
}

// take runs a step, and traces it if that was asked for.
func (a *app) take(r *localRun, s value.Step) (receipt kernel.Receipt, traced *api.TraceResponse, err error) {
	if r.trace {
		if traced, err = r.record(s, &api.TraceRequest{}); err != nil {
			return receipt, nil, err
		}
	}
	receipt, err = r.memory.Execute(s.Transaction())
	if err == nil && receipt.Reason == kernel.Committed {
		a.noteGas(s.Message().Method, receipt.Gas, min(kernel.DefaultGas+value.Allowance(s.Transaction()), kernel.MaxGas))
	}
	return receipt, traced, err
}

// record traces a step, and keeps none of its effects.
func (r *localRun) record(s value.Step, request *api.TraceRequest) (*api.TraceResponse, error) {
	recorder := trace.New(request)
	r.memory.Tracer = recorder
	defer func() { r.memory.Tracer = nil }()
	receipt, err := r.memory.Query(s.Transaction())
	if err != nil {
		return nil, err
	}
	return recorder.Response(receipt.Gas)
}

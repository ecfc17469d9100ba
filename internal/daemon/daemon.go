// Package daemon is the send-node program: its flags, its ports and its subcommands.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sendkernel/sendkernel/internal/sandbox"
	"github.com/sendkernel/sendkernel/internal/version"
)

// The exit codes, besides 0.
const (
	exitFailed = 1
	exitUsage  = 2
)

// A usageError is a mistake on the command line or in a variable.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Run runs send-node with the given arguments and returns its exit code.
func Run(args []string, stdout, stderr io.Writer) int {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.

	root := newCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "send-node:", err)
	if errors.As(err, new(usageError)) {
		fmt.Fprintf(stderr, "See '%s --help'.\n", command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

func newCommand() *cobra.Command {
	o := new(options)
	root := &cobra.Command{
		Use:   "send-node",
		Short: "One node of a SendKernel cluster",
		Long: `One node of a SendKernel cluster. With no flags it is a whole cluster on loopback.

The same command line starts and restarts a node. Each flag is also a variable:
--peer-listen is SEND_PEER_LISTEN. SIGTERM hands over leadership and exits.`,
		Example: `  send-node
  send-node --name n1 --data n1 --initial-cluster n1=127.0.0.1:7201,n2=127.0.0.1:7202,n3=127.0.0.1:7203`,
		Version:           version.Current().String(),
		Args:              exactArgs(0),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(c *cobra.Command, _ []string) error { return readEnvironment(c.Flags()) },
		RunE:              func(c *cobra.Command, _ []string) error { return serve(c.Context(), o, c.ErrOrStderr()) },
	}
	o.define(root.PersistentFlags())
	root.Flags().Bool("version", false, "print the release, the commit and the version of the semantics")
	root.SetVersionTemplate("{{.Name}} {{.Version}}\n")
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError{err} })
	root.AddCommand(
		probeCommand(o),
		recoverCommand(o),
		restoreCommand(o),
		compileWorkerCommand(),
	)
	return root
}

func exactArgs(count int) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		switch {
		case len(args) > count:
			return usagef("unexpected argument %q", args[count])
		case len(args) < count:
			return usagef("an argument is missing: %s", c.UseLine())
		}
		return nil
	}
}

// readEnvironment gives each flag that is not on the command line the value of its variable.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Name == "version" || f.Name == "help" { // SEND_VERSION is likely to be set for another purpose.
			return
		}
		name := "SEND_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := strings.TrimSpace(os.Getenv(name)); value != "" && !f.Changed && err == nil {
			if err = flags.Set(f.Name, value); err != nil {
				err = usagef("%s: %w", name, err)
			}
		}
	})
	return err
}

// compileWorkerCommand is how the HTTP API starts this program again, to compile in a sandbox.
func compileWorkerCommand() *cobra.Command {
	return &cobra.Command{
		Use: sandbox.Command, Hidden: true, Args: exactArgs(0),
		RunE: func(c *cobra.Command, _ []string) error { return sandbox.Work(c.InOrStdin(), c.OutOrStdout()) },
	}
}

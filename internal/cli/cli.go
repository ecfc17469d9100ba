// Package cli is the command cluster-cli.
//
// Each command is a file with a method of app, listed in [app.commands]. It
// reaches a cluster through [app.connect], prints through [app.print], and
// returns an error that exit.go turns into a message and an exit code. Results
// go to stdout and everything else to stderr, so that --json output is only JSON.
package cli

import (
	"cmp"
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
)

// defaultTimeout leaves room for a few elections.
const defaultTimeout = 10 * time.Second

// An app is one run of the program: its streams and its global flags.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer

	endpoints   string
	credentials string
	timeout     time.Duration
	json        bool
	remember    string

	names func() (nameBook, error) // those of the cluster, which it asks for its identity

	diagnosing bool // the command is one that must work without a quorum
}

// Run runs the command that args name, and returns the exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr, timeout: defaultTimeout}
	a.names = sync.OnceValues(func() (nameBook, error) { return a.findNames(ctx) })
	root := a.root()
	root.SetArgs(protectNumbers(root, append([]string{}, args...))) // cobra reads os.Args if given nil
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	return int(a.report(command, err))
}

// commands lists the commands under their headings in the help.
func (a *app) commands() []group {
	return []group{
		{"Write and call objects", []*cobra.Command{
			a.compileCommand(),
			a.runCommand(),
			a.testCommand(),
			a.deployCommand(),
			a.callCommand(),
			a.queryCommand(),
			a.atomicCommand(),
			a.nameCommand(),
		}},
		{"Run transactions", []*cobra.Command{
			a.evalCommand(),
			a.submitCommand(),
		}},
		{"Read the ledger", []*cobra.Command{
			a.txCommand(),
			a.logCommand(),
			a.watchCommand(),
			a.traceCommand(),
			a.valueCommand(),
		}},
		{"Be and admit principals", []*cobra.Command{
			a.whoamiCommand(),
			a.inboxCommand(),
			a.principalCommand(),
		}},
		{"Run the cluster", []*cobra.Command{
			a.statusCommand(),
			a.memberCommand(),
			a.routeCommand(),
			a.snapshotCommand(),
			a.limitsCommand(),
			a.auditCommand(),
			a.backupCommand(),
			a.benchCommand(),
		}},
		{"Secure the cluster", []*cobra.Command{
			a.credentialsCommand(),
			a.tokenCommand(),
		}},
		{"Check the ledger without trusting it", []*cobra.Command{
			a.pinCommand(),
			a.proveCommand(),
			a.verifyCommand(),
			a.exportCommand(),
			a.replayCommand(),
		}},
	}
}

type group struct {
	title    string
	commands []*cobra.Command
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "cluster-cli",
		Short: "Run transactions on SendKernel and look at its ledger",
		Long: `Run transactions on SendKernel and look at its ledger.

Exit codes:
  0  done
  1  refused or failed, with no effect
  2  wrong usage
  3  a transaction aborted, or an audit found a difference
  4  unknown or partly done: run it again with the request ID that was printed;
     or an audit could not compare every replica`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentPreRun = a.findLocal
	a.defineVersion(root)
	flags := root.PersistentFlags()
	flags.StringVar(&a.endpoints, "endpoints", cmp.Or(os.Getenv("SEND_ENDPOINTS"), client.DefaultEndpoint),
		"addresses `A,B,C` of any of the nodes (SEND_ENDPOINTS)")
	flags.StringVar(&a.credentials, "credentials", os.Getenv("SEND_CREDENTIALS"),
		"your credentials' `DIR`, for a secured cluster (SEND_CREDENTIALS)")
	flags.Var((*timeoutFlag)(&a.timeout), "timeout", "how long to keep trying without progress")
	flags.BoolVar(&a.json, "json", false, "print one JSON object per line")
	flags.StringVar(&a.remember, "remember", os.Getenv("SEND_REMEMBER"),
		"keep the last checkpoint in `FILE`, and refuse a cluster whose history does not extend it (SEND_REMEMBER)")
	for _, g := range a.commands() {
		root.AddGroup(&cobra.Group{ID: g.title, Title: g.title + ":"})
		for _, command := range g.commands {
			command.GroupID = g.title
			root.AddCommand(command)
		}
	}
	classifyErrors(root)
	return root
}

package cli

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
)

// An exitCode is a promise to scripts.
type exitCode int

const (
	exitDone    exitCode = 0
	exitFailed  exitCode = 1 // with no effect
	exitUsage   exitCode = 2
	exitAborted exitCode = 3
	exitUnknown exitCode = 4
)

// An exitError ends the program with a code. Its err is nil if the output has
// said all there is to say.
type exitError struct {
	code exitCode
	err  error
}

func (e *exitError) Error() string { return fmt.Sprintf("exit %d: %v", e.code, e.err) }

// errAborted follows the receipt of a transaction that aborted.
var errAborted error = &exitError{code: exitAborted}

func usagef(format string, args ...any) error {
	return &exitError{exitUsage, fmt.Errorf(format, args...)}
}

// retryWith reports work that is unknown or unfinished, and how to settle it.
func retryWith(requestID string, err error) error {
	return &exitError{exitUnknown, fmt.Errorf("%w\nIt is safe to run the same command again with --request-id %s", err, shellQuote(requestID))}
}

func shellQuote(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:"
	if strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// A fileError is an error whose text starts FILE:LINE:COLUMN:, and so is
// printed with nothing in front, for editors to find.
type fileError struct{ error }

func (e fileError) Unwrap() error { return e.error }

// classifyErrors gives an exit code to every error that a command's own code
// returns. Any other comes from cobra, and is about usage.
func classifyErrors(command *cobra.Command) {
	run := command.RunE
	if run == nil {
		run = needSubcommand
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		err := run(command, args)
		if _, classified := errors.AsType[*exitError](err); classified || err == nil {
			return err
		}
		if unknown, ok := errors.AsType[*client.UnknownError](err); ok {
			return retryWith(unknown.RequestID, err)
		}
		if errors.Is(err, syscall.EPIPE) {
			return &exitError{code: exitFailed} // the reader has had enough, as head does
		}
		return &exitError{exitFailed, err}
	}
	for _, sub := range command.Commands() {
		classifyErrors(sub)
	}
}

func needSubcommand(command *cobra.Command, args []string) error {
	if len(args) > 0 {
		return usagef("unknown command %q for %q", args[0], command.CommandPath())
	}
	command.PrintErr(command.UsageString())
	return &exitError{code: exitUsage}
}

// report prints err, if it has something to say, and returns the exit code.
func (a *app) report(command *cobra.Command, err error) exitCode {
	if err == nil {
		return exitDone
	}
	exit, ok := errors.AsType[*exitError](err)
	if !ok {
		exit = &exitError{exitUsage, err}
	}
	if exit.err == nil {
		return exit.code
	}
	if _, inFile := errors.AsType[fileError](exit.err); !inFile {
		fmt.Fprint(a.stderr, "cluster-cli: ")
	}
	for line := range strings.Lines(exit.err.Error()) {
		fmt.Fprintln(a.stderr, printable(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "    ")))
	}
	if exit.code == exitUsage {
		fmt.Fprintf(a.stderr, "Usage: %s\nRun '%s --help' for more.\n", command.UseLine(), command.CommandPath())
	}
	return exit.code
}

// repeatable is for the error of a command that makes the same request ID each time it is run.
func repeatable(err error) error {
	if _, unknown := errors.AsType[*client.UnknownError](err); unknown {
		return runAgain(err)
	}
	return err
}

func runAgain(err error) error {
	return &exitError{exitUnknown, fmt.Errorf("%w\nIt is safe to run the same command again", err)}
}

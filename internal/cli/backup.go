package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/progress"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) backupCommand() *cobra.Command {
	var stale bool
	command := &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the ledger to a file, or bring a copy up to date",
		Long: `Copy the ledger to FILE, with every transaction acknowledged before the command
began. The cluster keeps running.

If FILE is already a backup of this history, only what it lacks is fetched: the
same command resumes an interrupted copy, extends a finished one and mends a
damaged one. Any other file is left as it is.

A backup holds everything that the cluster knows, unencrypted.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if args[0] == "-" {
				return usagef("a backup is updated in place, so FILE cannot be standard output")
			}
			err := a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				return a.backup(ctx, cluster, args[0], stale)
			})
			if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Health() != client.Down && !stale {
				return fmt.Errorf("%w\nWith --stale, a backup copies what one node has and needs no leader", err)
			}
			return err
		},
	}
	command.Flags().BoolVar(&stale, "stale", false, "copy what one node has, which needs no quorum but may lack the latest transactions")
	return command
}

type backupJSON struct {
	Index kernel.Index `json:"index"`
	Root  string       `json:"root"`
	Added kernel.Index `json:"added"`
	Bytes int64        `json:"bytes"`
}

func (a *app) backup(ctx context.Context, cluster *session, path string, stale bool) error {
	meter := progress.New(a.stderr)
	cluster.timer.Stop() // the timeout is for the cluster, not for our own disk
	copied, err := backup.Copy(ctx, path, func(ctx context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
		cluster.timer.Reset(cluster.timeout)
		defer cluster.timer.Stop()
		request.Stale = stale
		return cluster.Export(ctx, request)
	}, meter.Show)
	meter.Clear()
	if err != nil {
		return err
	}
	if copied.Repaired != nil {
		fmt.Fprintf(a.stderr, "%s was %v. The rest was copied again.\n", printable(path), copied.Repaired)
	}
	result := backupJSON{copied.Index, hex.EncodeToString(copied.Root[:]), copied.Index - copied.Kept, copied.Bytes}
	return a.print(result, func(w io.Writer) {
		row(w, "index", result.Index)
		row(w, "root", result.Root)
		row(w, "added", result.Added)
		row(w, "bytes", result.Bytes)
	})
}

func (a *app) verifyCommand() *cobra.Command {
	var scratch, pin, source, object string
	command := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a proof, or check and replay a backup, with no cluster",
		Long: `Check a proof or a backup, whichever FILE holds.

A proof is checked against the keys and the threshold in --pin. Its transaction
and receipt are shown only if every part of it holds.

The proof of a birth is also checked against the file in --source. It fails
unless the object has exactly that program, and shows the call of its init.

Of a backup, check every byte, run all its transactions again, and compare the
roots with those that the cluster had. A backup that is cut short or damaged is
refused, and the error says where. The replay needs as much disk as a node's
state/ directory, until it ends.`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if source != "" || object != "" {
				return a.verifyBirth(args[0], pin, source, object)
			}
			// Whoever gives a pin expects signatures to be checked, and a backup has none.
			if command.Flags().Changed("pin") || isProof(args[0]) {
				return a.verifyProof(args[0], pin)
			}
			ctx, stop := interruptible(command.Context())
			defer stop()
			memlimit.Set()
			return a.verify(ctx, args[0], scratch)
		},
	}
	addPinFlag(command, &pin)
	command.Flags().StringVar(&source, "source", "", "check a birth against `FILE.star`")
	command.Flags().StringVar(&object, "object", "", "fail unless the birth is that of `OBJECT`")
	command.Flags().StringVar(&scratch, "scratch", os.TempDir(), "replay in a temporary directory inside `DIR`")
	return command
}

type verifyJSON struct {
	Index      kernel.Index `json:"index"`
	Root       string       `json:"root"`
	Time       kernel.Time  `json:"time"`
	Unfinished int64        `json:"unfinished_bytes,omitempty"`
}

func (a *app) verify(ctx context.Context, path, scratch string) error {
	meter := progress.New(a.stderr)
	verified, err := backup.Verify(ctx, path, scratch, meter.Show)
	meter.Clear()
	if err != nil {
		return err
	}
	if verified.Unfinished > 0 {
		fmt.Fprintf(a.stderr, "%s has %d bytes after its end, as an interrupted `backup` leaves. They were not checked, and a restore ignores them.\n",
			printable(path), verified.Unfinished)
	}
	result := verifyJSON{verified.Index, hex.EncodeToString(verified.Root[:]), verified.Time, verified.Unfinished}
	return a.print(result, func(w io.Writer) {
		row(w, "index", result.Index)
		row(w, "root", result.Root)
		row(w, "time", time.UnixMilli(int64(result.Time)).UTC().Format("2006-01-02 15:04:05.000 MST"))
	})
}

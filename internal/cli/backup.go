package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/backup"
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

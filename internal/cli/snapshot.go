package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

func (a *app) snapshotCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "snapshot",
		Short: "Take a snapshot on every node",
		Long: `Take a snapshot on every node. Nodes also do so by themselves. A snapshot only
shortens a rebuild: no history is dropped. The command fails if any node took none.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				snapshots, err := cluster.Snapshot(ctx)
				if err != nil {
					return err
				}
				return a.printSnapshots(snapshots)
			})
		},
	}
}

type snapshotJSON struct {
	Node  string       `json:"name"`
	Index kernel.Index `json:"index,omitempty"`
	Error string       `json:"error,omitempty"`
}

func (a *app) printSnapshots(snapshots []operator.Snapshot) error {
	var object struct {
		Nodes []snapshotJSON `json:"nodes"`
	}
	var failures []error
	for _, s := range snapshots {
		object.Nodes = append(object.Nodes, snapshotJSON(s))
		if s.Error != "" {
			failures = append(failures, fmt.Errorf("%s took no snapshot: %s", s.Node, s.Error))
		}
	}
	err := a.print(object, func(w io.Writer) {
		row(w, "NAME", "SNAPSHOT AT INDEX")
		for _, s := range snapshots {
			if s.Error == "" {
				row(w, s.Node, s.Index)
			} else {
				row(w, s.Node, "-")
			}
		}
	})
	return errors.Join(append(failures, err)...)
}

package daemon

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/progress"
)

func restoreCommand(o *options) *cobra.Command {
	return &cobra.Command{
		Use:   "restore FILE",
		Short: "Make the first node of a new cluster from a backup",
		Long: `Make the first node of a new cluster from a backup, in a --data directory that holds
no node. The backup is checked and replayed first; one that is cut short or damaged
is refused, and leaves nothing behind.

Restore on one machine only, with the --name, --data and --initial-cluster that the
node will run with. Then start it, and start the other nodes with empty directories.

The new cluster has the backup's history, request IDs and roots. It has a new cluster
ID, so nodes of the old cluster can never join it, and its tokens are refused. It is
secured if the old one was, and has the principals and keys of the backup.`,
		Example: `  send-node restore ledger.backup --name n1 --data n1`,
		Args:    exactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			target, err := o.restoreTarget()
			if err != nil {
				return err
			}
			memlimit.Set()
			meter := progress.New(c.ErrOrStderr())
			restored, err := backup.Restore(c.Context(), args[0], target, meter.Show)
			meter.Clear()
			if err != nil {
				return err
			}
			fmt.Fprintf(c.OutOrStdout(), "Restored %s in %s to %v.\nStart it as usual, and any other nodes with empty directories.\n",
				o.name, o.data, backup.Point{Index: restored.Index, Root: restored.Root})
			o.warnOfRevocations(c.OutOrStdout())
			return nil
		},
	}
}

func (o *options) restoreTarget() (backup.Target, error) {
	config, err := o.replica()
	if err != nil {
		return backup.Target{}, err
	}
	return backup.Target{Data: o.data, Name: o.name, Peers: config.InitialCluster}, nil
}

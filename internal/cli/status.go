package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show every node's role, progress and root",
		Long: `Show every node's role, last applied index and root. Nodes that have applied the
same index have the same root. Any one node can answer, with or without a quorum.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			a.diagnosing = true
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				status, err := cluster.Status(ctx)
				if err != nil {
					return err
				}
				return a.print(jsonform.NewStatus(status), func(w io.Writer) { writeStatus(w, status) })
			})
		},
	}
}

func writeStatus(w io.Writer, s operator.Status) {
	row(w, fmt.Sprintf("cluster %s, leader %s", cmp.Or(s.ClusterID, "not yet formed"), cmp.Or(s.Leader, "none")))
	row(w, "NAME", "PEER ADDRESS", "ROLE", "VOTER", "READY", "APPLIED", "ROOT")
	for _, n := range s.Nodes {
		applied, root := "-", "-"
		if len(n.Root) > 0 {
			applied, root = fmt.Sprint(n.Applied), fmt.Sprintf("%.8x", n.Root)
		}
		row(w, n.Name, n.PeerAddress, n.Role, yesNo(n.Voter), yesNo(n.Ready), applied, root)
	}
	for _, n := range s.Nodes {
		if n.Error != "" {
			row(w, n.Name+": "+n.Error)
		}
	}
}

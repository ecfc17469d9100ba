package cli

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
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
				return a.print(newStatusJSON(status), func(w io.Writer) { writeStatus(w, status) })
			})
		},
	}
}

type statusJSON struct {
	ClusterID string     `json:"cluster_id"`
	Epoch     uint64     `json:"epoch"`
	Leader    string     `json:"leader"`
	Limits    limitsJSON `json:"limits"`
	Nodes     []nodeJSON `json:"nodes"`
}

type nodeJSON struct {
	Name        string       `json:"name"`
	ID          string       `json:"id"`
	PeerAddress string       `json:"peer_address"`
	Role        client.Role  `json:"role"`
	Voter       bool         `json:"voter"`
	Ready       bool         `json:"ready"`
	Applied     kernel.Index `json:"applied"`
	Root        string       `json:"root"`
	Error       string       `json:"error,omitempty"`
}

func newStatusJSON(s client.Status) statusJSON {
	j := statusJSON{s.ClusterID, s.Epoch, s.Leader, limitsJSON(s.Limits), []nodeJSON{}}
	for _, n := range s.Nodes {
		j.Nodes = append(j.Nodes, nodeJSON{n.Name, n.ID, n.PeerAddress, n.Role, n.Voter, n.Ready, n.Applied, hex.EncodeToString(n.Root), n.Error})
	}
	return j
}

func writeStatus(w io.Writer, s client.Status) {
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

package daemon

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/progress"
	"github.com/sendkernel/sendkernel/internal/raftlog"
)

const acceptLossFlag = "accept-loss"

func recoverCommand(o *options) *cobra.Command {
	var accepted bool
	command := &cobra.Command{
		Use:   "recover",
		Short: "Make a stopped node the only voter, after the quorum is lost for good",
		Long: `Make the stopped node in --data the only voter of its cluster, after a majority of the
voters is lost for good. Nothing in its log is deleted, but what only other nodes held
is lost. It is refused while the other members show that they have a quorum.

Without --accept-loss it checks the log, says what may be lost, changes nothing and
exits with 1. Do that on every survivor, and recover only the one that is furthest ahead.`,
		Example: "  send-node recover --data n1\n  send-node recover --data n1 --accept-loss",
		Args:    exactArgs(0),
		RunE: func(c *cobra.Command, _ []string) error {
			overrides, err := consensus.ParsePeers(o.peerAddresses)
			if err != nil {
				return usagef("--peer-addresses: %w", err)
			}
			dir, meter := node.RaftDir(o.data), progress.New(c.ErrOrStderr())
			survivor, err := consensus.Inspect(c.Context(), dir, func(done, total uint64) { meter.Show("checking the log", done, total) })
			meter.Clear()
			if errors.Is(err, raftlog.ErrLocked) {
				return fmt.Errorf("%w; stop the node first", err)
			}
			if err != nil {
				return err
			}
			if err := survivor.CheckQuorumLost(c.Context(), consensus.Config{Overrides: overrides, ElectionTimeout: o.electionTimeout}); err != nil {
				return fmt.Errorf("%w; nothing was changed: start this node as usual, and it will catch up or say what to do", err)
			}
			describeSurvivor(c.OutOrStdout(), survivor)
			if !accepted {
				return fmt.Errorf("nothing was changed; to recover from this node, run it again with --%s", acceptLossFlag)
			}
			next, err := consensus.Recover(dir, survivor)
			if err != nil {
				return err
			}
			describeRecovery(c.OutOrStdout(), survivor, next)
			return nil
		},
	}
	command.Flags().BoolVar(&accepted, acceptLossFlag, false, "go ahead, and lose whatever only other nodes held")
	return command
}

// describeSurvivor says what an operator needs to choose a node, and to know the price.
func describeSurvivor(w io.Writer, s consensus.Survivor) {
	name := s.ID.Name()
	var members []string
	for _, m := range s.Members {
		members = append(members, fmt.Sprintf("%s (%s)", m.Name(), m.Role))
	}
	fmt.Fprintf(w, "Node %s of cluster %s has an intact log.\n", name, s.Cluster)
	fmt.Fprintf(w, "Members: %s\n", strings.Join(members, ", "))
	fmt.Fprintf(w, "Position: epoch %d, term %d, entry %d. Recover the survivor with the highest, compared in that order.\n",
		s.Epoch.Number, s.LastTerm, s.LastIndex)
	if s.Superseded.After(s.Epoch) {
		fmt.Fprintf(w, "Warning: the cluster was already recovered without %s. Going on abandons all of epoch %d.\n", name, s.Superseded.Number)
	}
	since := ""
	if !s.LastAppended.IsZero() {
		since = ", written at " + s.LastAppended.UTC().Format(time.DateTime) + " UTC"
	}
	fmt.Fprintf(w, "May be lost: every transaction, even if acknowledged, that came after entry %d%s.\n", s.LastIndex, since)
	fmt.Fprintf(w, "Will take effect: any transaction here whose outcome was unknown. The log is known to be committed up to entry %d.\n", s.Committed)
	fmt.Fprintf(w, "Keep the other nodes off until their data is moved aside: they are fenced only when they reach %s.\n", name)
}

// describeRecovery says how to bring the cluster back.
func describeRecovery(w io.Writer, s consensus.Survivor, next epoch.Epoch) {
	address := "PEER_ADDRESS"
	for _, m := range s.Members {
		if m.ID == s.ID && m.Address != "" {
			address = m.Address
		}
	}
	fmt.Fprintf(w, "Recovered: %s is the only voter, in epoch %d.\n", s.ID.Name(), next.Number)
	fmt.Fprintln(w, "Start it as usual. Then remove each other node, or start it with an empty data directory")
	fmt.Fprintf(w, "and --join %s in place of --initial-cluster, with which empty nodes could found a second cluster.\n", address)
}

package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/credentials"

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
			if err := o.checkQuorumLost(c.Context(), survivor, overrides); err != nil {
				return err
			}
			describeSurvivor(c.OutOrStdout(), survivor)
			o.warnOfRevocations(c.OutOrStdout())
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

// checkQuorumLost must be able to call the other members. With the wrong credentials or none, a
// cluster in good health would seem to be gone.
func (o *options) checkQuorumLost(ctx context.Context, survivor consensus.Survivor, overrides []consensus.Peer) error {
	log, err := raftlog.Open(node.RaftDir(o.data), raftlog.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	if err := errors.Join(o.checkGenesis(log), log.Close()); err != nil {
		return err
	}
	own, err := o.loadCredentials()
	if err != nil {
		return err
	}
	config := consensus.Config{Overrides: overrides, ElectionTimeout: o.electionTimeout}
	var stranger atomic.Pointer[error]
	if own != nil {
		config.Credentials = credentials.NewTLS(notingStrangers(own.PeerTLS(), &stranger))
	}
	if err := survivor.CheckQuorumLost(ctx, config); err != nil {
		return fmt.Errorf("%w; nothing was changed: start this node as usual, and it will catch up or say what to do", err)
	}
	if err := stranger.Load(); err != nil {
		return fmt.Errorf("something runs at a member's address, and %w; nothing was changed: correct --credentials, or stop it", *err)
	}
	return nil
}

func notingStrangers(config *tls.Config, last *atomic.Pointer[error]) *tls.Config {
	verify := config.VerifyConnection
	config.VerifyConnection = func(state tls.ConnectionState) error {
		err := verify(state)
		if err != nil {
			last.Store(&err)
		}
		return err
	}
	return config
}

// warnOfRevocations is for the commands that may lose the end of a secured cluster's history.
func (o *options) warnOfRevocations(w io.Writer) {
	if o.credentials != "" {
		fmt.Fprintln(w, "Principals have the keys that they had at that point: repeat any later revocation, rotation or reset.")
	}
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

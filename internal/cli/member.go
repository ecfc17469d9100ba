package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/operator"
)

func (a *app) memberCommand() *cobra.Command {
	member := &cobra.Command{
		Use:   "member",
		Short: "List, add and remove nodes, and move the leadership",
		Long: `List, add and remove nodes, and move the leadership. Every change needs a quorum, is
refused if it would cost the quorum, and is safe to repeat.`,
	}
	member.AddCommand(a.memberListCommand(), a.memberAddCommand(), a.memberTransferCommand())
	member.AddCommand(&cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a member",
		Long:  "Remove a member. Its node stops when it finds out. A leader first hands over.",
		Args:  cobra.ExactArgs(1),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			return changed(args[0], "removed", "Removed %s."), cluster.RemoveMember(ctx, args[0])
		}),
	}, &cobra.Command{
		Use:   "promote NAME",
		Short: "Make a voter of a read-only member that has caught up",
		Args:  cobra.ExactArgs(1),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			return changed(args[0], "promoted", "%s is a voter."), cluster.PromoteMember(ctx, args[0])
		}),
	}, &cobra.Command{
		Use:   "demote NAME",
		Short: "Make a member read-only",
		Long:  "Make a member read-only: it keeps the ledger and serves clients, but does not vote.",
		Args:  cobra.ExactArgs(1),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			return changed(args[0], "demoted", "%s is read-only."), cluster.DemoteMember(ctx, args[0])
		}),
	}, &cobra.Command{
		Use:   "move NAME PEER_ADDRESS",
		Short: "Record a member's new peer address",
		Long:  "Record a member's new peer address. If it has joined, restart it at that address first.",
		Args:  cobra.ExactArgs(2),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			return changed(args[0], "moved", "Moved %s."), cluster.MoveMember(ctx, args[0], args[1])
		}),
	})
	return member
}

func (a *app) memberAddCommand() *cobra.Command {
	var readOnly bool
	command := &cobra.Command{
		Use:   "add NAME PEER_ADDRESS",
		Short: "Keep a place for a new node",
		Long: `Keep a place for a new node, which then starts with an empty data directory and --join.
It votes once it has caught up. Until then the quorum is unchanged, so a mistyped
address does no harm: correct it with 'member move'.`,
		Example: "  cluster-cli member add n4 10.0.0.4:7201",
		Args:    cobra.ExactArgs(2),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			add := cluster.AddMember
			if readOnly {
				add = cluster.AddReadOnlyMember
			}
			join, err := add(ctx, args[0], args[1])
			return memberChange{Name: args[0], Change: "added", Join: join, text: fmt.Sprintf(
				"Added %s. Start it with --name %[1]s --peer-listen %s --join %s", args[0], args[1], strings.Join(join, ","))}, err
		}),
	}
	command.Flags().BoolVar(&readOnly, "read-only", false, "the node keeps the ledger and serves clients, but does not vote")
	return command
}

func (a *app) memberTransferCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "transfer [NAME]",
		Short: "Hand the leadership to a voter, or to any other one",
		Args:  cobra.MaximumNArgs(1),
		RunE: a.changeMember(func(ctx context.Context, cluster *session, args []string) (memberChange, error) {
			leader, err := cluster.TransferLeadership(ctx, strings.Join(args, ""))
			return changed(leader, "leads", "%s is the leader."), err
		}),
	}
}

// A memberChange is the report of a change that was made.
type memberChange struct {
	Name   string   `json:"name"`
	Change string   `json:"change"`
	Join   []string `json:"join,omitempty"`
	text   string
}

func changed(name, change, format string) memberChange {
	return memberChange{Name: name, Change: change, text: fmt.Sprintf(format, name)}
}

func (a *app) changeMember(change func(context.Context, *session, []string) (memberChange, error)) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		if slices.ContainsFunc(args, func(arg string) bool { return arg == "" || !utf8.ValidString(arg) }) {
			return usagef("an argument is empty or is not text: %q", args)
		}
		return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
			report, err := change(ctx, cluster, args)
			if _, unknown := errors.AsType[*client.UnknownError](err); unknown {
				return &exitError{exitUnknown, fmt.Errorf("%w\nSee 'cluster-cli member list'. It is safe to run the same command again", err)}
			}
			if refusal, ok := errors.AsType[*client.RefusedError](err); ok && refusal.Code == client.Invalid {
				return errors.New("refused: " + refusal.Message)
			}
			if err != nil {
				return err
			}
			if err := a.print(report, func(w io.Writer) { row(w, report.text) }); err != nil {
				return &exitError{exitUnknown, fmt.Errorf("the change was made, but not shown: %w", err)}
			}
			return nil
		})
	}
}

func (a *app) memberListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "Show the members as the leader sees them",
		Long: `Show the members as the leader sees them. LAG counts entries of the Raft log, each of
which may hold many transactions. Without a leader, every state is unknown.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				members, err := cluster.Members(ctx)
				if err != nil {
					return err
				}
				return a.print(jsonform.NewMembers(members), func(w io.Writer) { writeMembers(w, members) })
			})
		},
	}
}

func writeMembers(w io.Writer, members []operator.Member) {
	row(w, "NAME", "PEER ADDRESS", "KIND", "STATE", "LAG", "CLOCK SKEW")
	for _, m := range members {
		lag, skew := "-", "-"
		if m.State == operator.MemberFollower {
			lag, skew = fmt.Sprint(m.Lag), m.ClockSkew.String()
		}
		row(w, m.Name, m.PeerAddress, m.Kind, m.State, lag, skew)
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/progress"
)

func (a *app) auditCommand() *cobra.Command {
	var replay bool
	var scratch string
	command := &cobra.Command{
		Use:   "audit",
		Short: "Check that all replicas agree, or find where they part",
		Long: `Compare the roots of all replicas at one index. If they differ, find the first
transaction that does, show its receipts side by side, and say whether the log
differs or only its execution. Any one node will do as the endpoint.

With --replay, trust no saved hash: fetch the log, run it again on this machine,
and hold everything that each replica stores against the outcome. That needs as
much disk as a node's state/ directory, until it ends.

The exit code is 0 if all agree, 3 if any differs, and otherwise 4 if any could
not be compared.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if command.Flags().Changed("scratch") && !replay {
				return usagef("--scratch is only for --replay")
			}
			a.diagnosing = true
			return a.connect(command.Context(), func(ctx context.Context, cluster *session) error {
				report, err := a.audit(ctx, cluster, replay, scratch)
				if err != nil {
					return err
				}
				if err := a.printAudit(report, a.resets(ctx, cluster)); err != nil {
					return err
				}
				return verdictErrors[report.Verdict]
			})
		},
	}
	command.Flags().BoolVar(&replay, "replay", false, "run the whole log again here, and check all that each replica stores")
	command.Flags().StringVar(&scratch, "scratch", os.TempDir(), "replay in a temporary directory inside `DIR`")
	return command
}

var verdictErrors = map[audit.Verdict]error{audit.Differ: &exitError{code: exitAborted}, audit.Unknown: &exitError{code: exitUnknown}}

func (a *app) audit(ctx context.Context, s *session, replay bool, scratch string) (audit.Report, error) {
	cluster, err := s.survey(ctx)
	if err != nil {
		return audit.Unreachable(err), nil
	}
	s.timer.Stop() // from here on, the timeout is for each request
	if !replay {
		return audit.Compare(ctx, cluster), nil
	}
	memlimit.Set()
	meter := progress.New(a.stderr)
	defer meter.Clear()
	return audit.Replay(ctx, cluster, scratch, meter.Show)
}

// quorumPatience outlasts an election. After it, an audit makes do with what one
// node knows, as a cluster without a quorum is one that needs looking at.
const quorumPatience = 4 * time.Second

func (s *session) survey(ctx context.Context) (audit.Cluster, error) {
	confirming, cancel := context.WithTimeout(ctx, min(quorumPatience, s.timeout/2))
	defer cancel()
	survey, err := s.Survey(confirming, &api.SurveyRequest{})
	stale := errors.Is(err, context.DeadlineExceeded)
	if stale {
		survey, err = s.Survey(ctx, &api.SurveyRequest{Stale: true})
	}
	cluster := audit.Cluster{Entry: survey.GetEntry(), Stale: stale}
	for _, r := range survey.GetReplicas() {
		cluster.Replicas = append(cluster.Replicas, audit.Replica{Name: r.GetName(), Voter: r.GetVoter(), Ask: s.inquirer(r.GetName())})
	}
	return cluster, err
}

func (s *session) inquirer(name string) func(context.Context, *api.Inquiry) (*api.Testimony, error) {
	return func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
		ctx, cancel := context.WithTimeout(ctx, s.timeout)
		defer cancel()
		reply, err := s.Inquire(ctx, &api.InquireRequest{Replica: name, Inquiry: q})
		if err == nil && reply.GetTestimony() == nil {
			err = errors.New(reply.GetError())
		}
		return reply.GetTestimony(), err
	}
}

// resets returns the last reset of each principal that has had one. The verdict of an audit does not
// depend on them, so it stands if they cannot be read.
func (a *app) resets(ctx context.Context, cluster *session) (resets []operator.Change) {
	if a.credentials == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, a.timeout)
	defer cancel()
	for p, err := range cluster.Principals(ctx) {
		var record operator.Record
		if err == nil && p.Reset != 0 {
			record, err = cluster.Describe(ctx, p.Reset)
		}
		if err != nil {
			fmt.Fprintln(a.stderr, "cluster-cli: cannot tell whether any key was reset:", printable(err.Error()))
			break
		}
		if record.Change != nil {
			resets = append(resets, *record.Change)
		}
	}
	return resets
}

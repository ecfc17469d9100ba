package httpapi

import (
	"context"
	"errors"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/audit"
)

const (
	// quorumPatience outlasts an election. After it an audit makes do with what this node knows.
	quorumPatience = 4 * time.Second
	// auditTimeout leaves time to report what could not be compared.
	auditTimeout = requestTimeout - 5*time.Second
)

func serveAudit(x *exchange) error {
	ctx, cancel := context.WithTimeout(x.ctx, auditTimeout)
	defer cancel()
	confirming, cancel := context.WithTimeout(ctx, quorumPatience)
	defer cancel()
	service := api.NewAuditClient(x.Node)
	survey, err := service.Survey(confirming, new(api.SurveyRequest))
	stale := err != nil && problemOf(err).Code == unavailable
	if stale {
		survey, err = service.Survey(ctx, &api.SurveyRequest{Stale: true})
	}
	if err != nil {
		return err
	}
	cluster := audit.Cluster{Entry: survey.GetEntry(), Stale: stale}
	for _, r := range survey.GetReplicas() {
		ask := func(ctx context.Context, q *api.Inquiry) (*api.Testimony, error) {
			reply, err := service.Inquire(ctx, &api.InquireRequest{Replica: r.GetName(), Inquiry: q})
			if err == nil && reply.GetTestimony() == nil {
				err = errors.New(reply.GetError())
			}
			return reply.GetTestimony(), err
		}
		cluster.Replicas = append(cluster.Replicas, audit.Replica{Name: r.GetName(), Voter: r.GetVoter(), Ask: ask})
	}
	return x.ok(audit.Compare(ctx, cluster))
}

package client

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
)

// A submitter coalesces submissions. A request asks for effects for all of them or for none.
type submitter = batcher[*api.Submission, *api.Answer]

func newSubmitter(p *pool, effects bool) *submitter {
	carry := func(ctx context.Context, chosen *choice, submissions []*api.Submission) []*api.Answer {
		reply, err := attempt(ctx, chosen, func(ctx context.Context, conn *grpc.ClientConn) (*api.SubmitResponse, error) {
			return api.NewLedgerClient(conn).Submit(ctx, &api.SubmitRequest{Submissions: submissions, Effects: effects})
		})
		return interpret(chosen, len(submissions), reply.GetAnswers(), err)
	}
	return &submitter{life: p.life, most: api.MaxBatch, choose: p.chooseForWrite, carry: carry}
}

// offer makes one attempt at transactions that fit in one request, and records their answers.
func (c *Client) offer(ctx context.Context, batch ...*pending) {
	submissions, bytes := make([]*api.Submission, len(batch)), 0
	for i, p := range batch {
		submissions[i], bytes = p.submission, bytes+p.bytes()
	}
	through := c.withoutEffects
	if batch[0].effects {
		through = c.withEffects
	}
	answers, abandoned := through.send(ctx, submissions, bytes)
	if abandoned {
		answers = slices.Repeat([]*api.Answer{unknown(unanswered(context.Cause(ctx)))}, len(batch))
	}
	for i, answer := range answers {
		batch[i].record(answer)
	}
}

// chooseForWrite returns a node that can take submissions, or their refusal.
func (p *pool) chooseForWrite(ctx context.Context) (*choice, *api.Answer) {
	switch chosen, hopeless := p.choose(ctx); {
	case hopeless != nil && hopeless.Code == Unauthenticated:
		return nil, refused(codeUnauthenticated, hopeless.Message)
	case hopeless != nil:
		return nil, refused(api.Refusal_CODE_INVALID, hopeless.Message)
	case chosen == nil:
		return nil, refused(api.Refusal_CODE_UNAVAILABLE, noAnswer)
	case chosen.fitness == leaderless:
		chosen.drop()
		return nil, refused(api.Refusal_CODE_UNAVAILABLE, noQuorum)
	default:
		return chosen, nil
	}
}

// interpret turns the end of a call into an answer for each of its n
// submissions, and moves on from a node that could not serve them.
func interpret(chosen *choice, n int, answers []*api.Answer, err error) []*api.Answer {
	switch {
	case err != nil:
		return slices.Repeat([]*api.Answer{answerOf(err)}, n)
	case len(answers) != n:
		return slices.Repeat([]*api.Answer{unknown("the node's answers do not match the request")}, n)
	}
	// Passing trouble always reaches the end of a batch.
	if last := answers[n-1]; last.GetUnknown() != nil || last.GetRefusal().GetCode() == api.Refusal_CODE_UNAVAILABLE {
		chosen.drop()
	}
	return answers
}

// answerOf says what a failed call means for its submissions: unknown, unless
// the node is sure to have run none.
func answerOf(err error) *api.Answer {
	switch code, problem := status.Code(err), problemOf(err); {
	case code == codes.InvalidArgument:
		return refused(api.Refusal_CODE_INVALID, problem)
	case code == codes.Unauthenticated:
		return refused(codeUnauthenticated, problem)
	case code == codes.PermissionDenied:
		return refused(api.Refusal_CODE_DENIED, problem)
	case retryAfter(err) > 0: // The quota kept it from its handler.
		answer := refused(api.Refusal_CODE_OVERLOADED, problem)
		answer.GetRefusal().RetryAfterMs = uint64(retryAfter(err).Milliseconds())
		return answer
	case auth.NotAdmitted(err):
		return refused(api.Refusal_CODE_UNAVAILABLE, problem)
	default:
		return unknown(problem)
	}
}

func refused(code api.Refusal_Code, message string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Refusal{Refusal: &api.Refusal{Code: code, Message: message}}}
}

func unknown(message string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Unknown{Unknown: &api.Unknown{Message: message}}}
}

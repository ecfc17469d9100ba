package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	kt "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// These share a cluster, and each begins with the ledger that the last one left.
func TestTheAPI(t *testing.T) {
	c := start(t, 3)
	aNodeDescribesItself(t, c.Nodes[0])
	queryRunsAtAnyIndexAndChangesNothing(t, c)
	aBatchIsAnsweredOneByOneAndInOrder(t, c)
	concurrentCallersEachGetTheirOwnReceipt(t, c)
	aQueryAnswersItsLeadingRuns(t, c)
	aFreshReceiptIsTheStoredOne(t, c)
}

func aNodeDescribesItself(t *testing.T, n *testcluster.Node) {
	ctx, conn := testcluster.Context(t), dial(t, n.Address)

	testcluster.Eventually(t, "the health service says SERVING", func() bool {
		health, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		check(t, err)
		return health.GetStatus() == grpc_health_v1.HealthCheckResponse_SERVING
	})

	stream, err := reflection.NewServerReflectionClient(conn).ServerReflectionInfo(ctx)
	check(t, err)
	check(t, stream.Send(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}))
	services, err := stream.Recv()
	check(t, err)
	requireContains(t, services.String(), "sendkernel.v1.Ledger", "sendkernel.v1.Cluster")

	for path, says := range map[string]string{"/livez": "", "/readyz": "", "/metrics": "# TYPE sendkernel_"} {
		if code, body := n.Get(path); code != 200 || !strings.Contains(body, says) {
			t.Errorf("%s answered %d: %.200s", path, code, body)
		}
	}
}

func text(id, body string) *api.Submission {
	return &api.Submission{RequestId: id, Transaction: &api.Transaction{Body: &api.Transaction_Text{Text: body}}}
}

func aBatchIsAnsweredOneByOneAndInOrder(t *testing.T, c *testcluster.Cluster) {
	greedy := text("greedy", echo(9))
	greedy.Transaction.Gas = uint64(kernel.MaxGas) + 1
	request := &api.SubmitRequest{Submissions: []*api.Submission{
		text("a", echo(1)), text("bad", "[1, 1.5]"), text("b", "[FAIL, 0]"), text("a", echo(1)),
		text("a", echo(9)), text("", echo(9)), greedy, text("atom", "7"), text("c", echo(2)),
	}}
	reply, err := api.NewLedgerClient(dial(t, c.Followers()[0].Address)).Submit(testcluster.Context(t), request)
	check(t, err)

	var got []string
	for _, answer := range reply.GetAnswers() {
		if r := answer.GetReceipt(); r != nil {
			got = append(got, fmt.Sprint(r.GetIndex(), " ", r.GetOutcome(), " ", r.GetRepeated(), " ", r.GetEffects() != nil))
		} else {
			got = append(got, answer.GetRefusal().GetCode().String())
		}
	}
	want := []string{
		"3 OUTCOME_COMMITTED false false", "CODE_INVALID", "4 OUTCOME_ABORTED false false", "3 OUTCOME_COMMITTED true false",
		"CODE_REQUEST_ID_REUSED", "CODE_INVALID", "CODE_INVALID", "CODE_INVALID", "5 OUTCOME_COMMITTED false false",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q\n%v", got, want, reply)
	}
	requireEchoes(t, c.CLI, 2)
}

func aQueryAnswersItsLeadingRuns(t *testing.T, c *testcluster.Cluster) {
	ledger := api.NewLedgerClient(dial(t, c.Followers()[0].Address))
	good, bad := &api.DryRun{Transaction: text("", echo(7)).Transaction}, &api.DryRun{Transaction: text("", "[").Transaction}
	loop := kt.Transaction(kt.Forever(kt.Number(0), func(n kt.Expr) kt.Expr { return n }))
	endless := &api.DryRun{Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: sexpr.Encode(loop)}, Gas: uint64(kernel.MaxGas / 4)}}
	for i, want := range []struct {
		runs     []*api.DryRun
		receipts int
		code     codes.Code
	}{
		{[]*api.DryRun{good, good, good}, 3, codes.OK},
		{[]*api.DryRun{good, bad, good}, 1, codes.OK},
		{[]*api.DryRun{good, endless, good}, 2, codes.OK},
		{[]*api.DryRun{bad, good}, 0, codes.InvalidArgument},
		{nil, 0, codes.InvalidArgument},
		{slices.Repeat([]*api.DryRun{good}, api.MaxBatch+1), 0, codes.InvalidArgument},
	} {
		reply, err := ledger.Query(testcluster.Context(t), &api.QueryRequest{Runs: want.runs})
		if status.Code(err) != want.code || len(reply.GetReceipts()) != want.receipts {
			t.Errorf("query %d got %d receipts and %v", i, len(reply.GetReceipts()), err)
		}
	}
}

func aFreshReceiptIsTheStoredOne(t *testing.T, c *testcluster.Cluster) {
	ctx, ledger := testcluster.Context(t), api.NewLedgerClient(dial(t, c.Leader().Address))
	reply, err := ledger.Submit(ctx, &api.SubmitRequest{Submissions: []*api.Submission{text("fresh", echo(300))}})
	check(t, err)
	fresh := reply.GetAnswers()[0].GetReceipt()
	stored, err := ledger.GetTransaction(ctx, &api.GetTransactionRequest{Index: fresh.GetIndex()})
	check(t, err)
	if fresh.GetResult() == nil || !proto.Equal(fresh, stored.GetReceipt()) {
		t.Errorf("answered %v, and stored %v", fresh, stored.GetReceipt())
	}
}

func concurrentCallersEachGetTheirOwnReceipt(t *testing.T, c *testcluster.Cluster) {
	const callers, each = 50, 10
	before := c.Settle().Nodes[0].Applied
	ctx, shared, tx := testcluster.Context(t), c.Client(), transaction(parse(t, echo(0)))
	var calls sync.WaitGroup
	for caller := range callers {
		calls.Go(func() {
			var last kernel.Index
			for i := range each {
				tx := tx
				tx.Input, tx.Effects = sexpr.Atom(uint64(caller*each+i)), i%2 == 0
				receipt, err := shared.Submit(ctx, tx)
				if err != nil || receipt.Result.String() != tx.Input.String() || receipt.Index <= last || tx.Effects != (len(receipt.Entries) == 1) {
					t.Errorf("sent %v after index %d, and got %+v, %v", tx.Input, last, receipt, err)
				}
				last = receipt.Index
			}
		})
	}
	calls.Wait()
	if applied := c.Settle().Nodes[0].Applied; applied != before+callers*each {
		t.Errorf("the last index is %d", applied)
	}
}

func queryRunsAtAnyIndexAndChangesNothing(t *testing.T, c *testcluster.Cluster) {
	ctx, follower := testcluster.Context(t), c.Followers()[0].Client()
	tx := transaction(parse(t, echo(7)))
	tx.Effects = true

	for _, after := range []kernel.Index{0, 2} {
		if r, err := follower.DryRun(ctx, tx, after); err != nil || r.Result.String() != "7" || r.Index != 2 || len(r.Entries) != 1 {
			t.Errorf("after %d: %+v, %v", after, r, err)
		}
	}
	if r, err := follower.DryRun(ctx, tx, 1); err != nil || r.Reason != kernel.UnknownObject {
		t.Errorf("before the object was created: %+v, %v", r, err)
	}
	if _, err := follower.DryRun(ctx, tx, 3); !errors.As(err, new(*client.RefusedError)) || ctx.Err() != nil {
		t.Errorf("after an index yet to come: %v", err)
	}
	requireEchoes(t, c.CLI, 0)
}

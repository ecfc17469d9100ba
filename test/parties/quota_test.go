package parties

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	kt "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// submit sends one batch of the same transaction through a follower, once, and returns the answers.
func (r *registry) submit(t *testing.T, p *testcluster.Principal, count int, body sexpr.Value) []*api.Answer {
	t.Helper()
	request := new(api.SubmitRequest)
	for range count {
		request.Submissions = append(request.Submissions, &api.Submission{
			RequestId: client.NewRequestID(), Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: sexpr.Encode(body)}},
		})
	}
	reply, err := api.NewLedgerClient(dial(t, p, r.Followers()[0])).Submit(testcluster.Context(t), request)
	check(t, err)
	return reply.GetAnswers()
}

func (r *registry) quotas(t *testing.T) {
	cheap, other := kt.Transaction(kt.Number(0)), r.AddPrincipal("bystander", auth.Participant)
	for _, c := range []struct {
		name, flag, rate, unit string
		count                  int
		body                   sexpr.Value
	}{
		{"cheap", "--rate", "2", "requests", 200, cheap},
		{"large", "--bytes", "100", "bytes", 3, sexpr.Pair(kt.Program(kt.Number(0)), sexpr.BytesAtom(bytes.Repeat([]byte{1}, 20_000)))},
		{"endless", "--gas", "100000", "gas", 3, kt.Transaction(kt.Forever(kt.Number(0), func(n kt.Expr) kt.Expr { return n }))},
	} {
		flooder := r.AddPrincipal(c.name, auth.Participant, c.flag, c.rate)
		answers := r.submit(t, flooder, c.count, c.body)
		ran := slices.IndexFunc(answers, func(a *api.Answer) bool { return a.GetReceipt() == nil })
		if ran < 1 {
			t.Fatalf("%s: the first to be refused was number %d: %v", c.name, ran, answers[0])
		}
		for _, a := range answers[ran:] {
			if a.GetRefusal().GetCode() != api.Refusal_CODE_OVERLOADED || a.GetRefusal().GetRetryAfterMs() == 0 {
				t.Fatalf("%s: got %v", c.name, a)
			}
		}
		contains(t, answers[ran].GetRefusal().GetMessage(), c.rate+" "+c.unit+" a second")
		if a := r.submit(t, other, 1, cheap)[0]; a.GetReceipt() == nil {
			t.Errorf("beside %s, another got %v", c.name, a)
		}
		run(t, 0, r.admin, "principal", "limit", c.name, c.flag, "unlimited")
		whoami(flooder.At(r.Followers()[0])) // so that the follower has heard
		if a := r.submit(t, flooder, 1, cheap)[0]; a.GetReceipt() == nil {
			t.Errorf("%s, with its limit lifted, got %v", c.name, a)
		}
	}
	if last := r.submit(t, other, 500, cheap)[499]; last.GetReceipt() == nil {
		t.Errorf("the default quota refused an ordinary batch: %v", last)
	}

	run(t, 0, r.admin, "principal", "limit", "bystander", "--rate", "500")
	run(t, 0, r.admin, "principal", "limit", "bystander", "--gas", "unlimited")
	run(t, 0, r.admin, "principal", "limit", "--default", "--bytes", "1_000_000")
	contains(t, run(t, 0, r.admin, "principal", "limit", "bystander"), "rate 500/s, gas unlimited, bytes 1000000/s")
}

func (r *registry) reads(t *testing.T) {
	for flag, rate := range map[string]string{"--rate": "1", "--gas": "10"} {
		ledger := api.NewLedgerClient(dial(t, r.AddPrincipal("reader"+flag, auth.Auditor, flag, rate), r.Leader()))
		var err error
		testcluster.Eventually(t, "a read is refused", func() bool {
			_, err = ledger.GetTransaction(testcluster.Context(t), &api.GetTransactionRequest{Index: 1})
			return err != nil
		})
		s := status.Convert(err)
		if s.Code() != codes.ResourceExhausted || len(s.Details()) != 1 || s.Details()[0].(*errdetails.RetryInfo).GetRetryDelay().AsDuration() <= 0 {
			t.Errorf("with %s %s: got %v and %v", flag, rate, err, s.Details())
		}
	}
	run(t, 0, r.admin, "tx", "1")
}

// unfinished opens calls and sends no request, as a client on a very slow link would.
func (r *registry) unfinished(t *testing.T) {
	const most = 128
	n, other := r.Leader(), r.AddPrincipal("prompt", auth.Participant)
	conn := dial(t, r.AddPrincipal("dawdler", auth.Participant), n)
	for _, method := range []string{api.Ledger_Submit_FullMethodName, grpc_health_v1.Health_Check_FullMethodName} {
		ask := func(conn *grpc.ClientConn) error {
			return conn.Invoke(testcluster.Context(t), method, new(emptypb.Empty), new(emptypb.Empty))
		}
		check(t, ask(conn))
		ctx, end := context.WithCancel(testcluster.Context(t))
		ended := make(chan error, most+1)
		for range most + 1 {
			stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, method)
			check(t, err)
			go func() { ended <- stream.RecvMsg(new(emptypb.Empty)) }()
		}
		if s := status.Convert(<-ended); s.Code() != codes.ResourceExhausted || len(s.Details()) != 1 {
			t.Errorf("one %s too many: got %v", method, s)
		}
		check(t, ask(dial(t, other, n)))
		end()
		testcluster.Eventually(t, "there is room again", func() bool { return ask(conn) == nil })
	}
}

// unread asks for a large answer again and again, and reads none.
func (r *registry) unread(t *testing.T) {
	n, p := r.Leader(), r.AddPrincipal("hoarder", auth.Participant, "--rate", "unlimited", "--gas", "unlimited")
	receipt, err := p.Client().Submit(testcluster.Context(t), client.Transaction{
		Program: kt.Program(kt.Message), Input: sexpr.BytesAtom(bytes.Repeat([]byte{1}, 256<<10)), Gas: kernel.MaxGas,
	})
	check(t, err)
	request, ledger := &api.GetTransactionRequest{Index: uint64(receipt.Index)}, api.NewLedgerClient(dial(t, p, n))
	ask := func() error {
		_, err := ledger.GetTransaction(testcluster.Context(t), request)
		return err
	}
	for range 100 { // Answers that were read count no longer.
		check(t, ask())
	}
	deaf, err := grpc.NewClient(n.Address, append(p.Credentials().DialOptions(), grpc.WithStaticStreamWindowSize(64<<10))...)
	check(t, err)
	defer deaf.Close()
	check(t, deaf.Invoke(testcluster.Context(t), api.Ledger_GetTransaction_FullMethodName, request, new(emptypb.Empty)))
	ctx, end := context.WithCancel(testcluster.Context(t))
	defer end()
	for range 100 {
		stream, err := deaf.NewStream(ctx, new(grpc.StreamDesc), api.Ledger_GetTransaction_FullMethodName)
		check(t, err)
		check(t, stream.SendMsg(request))
		_, err = stream.Header()
		check(t, err)
	}
	if err := ask(); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("with a hundred answers unread: got %v", err)
	}
	run(t, 0, r.admin, "tx", "1")
	end()
	testcluster.Eventually(t, "there is room again", func() bool { return ask() == nil })
}

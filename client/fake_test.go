package client

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A fakeNode is a gRPC server that misbehaves on cue, at moments that a test
// could not hit with real nodes. Package e2e tests the client against those.
type fakeNode struct {
	api.UnimplementedLedgerServer
	api.UnimplementedClusterServer
	api.UnimplementedStreamsServer
	name, address string
	server        *grpc.Server

	mu              sync.Mutex
	cluster, leader string
	epoch, nonce    uint64
	delay           time.Duration // of every call
	frozen          bool
	full            bool       // of watches
	batches         [][]string // the request IDs of each Submit
	queries         []int      // the size of each Query
	// answer decides each submission, with mu held.
	answer func(n *fakeNode, id string) *api.Answer
}

func startFake(t *testing.T, name, leader string) *fakeNode {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n := &fakeNode{name: name, address: listener.Addr().String(), server: grpc.NewServer(), cluster: "ours", leader: leader}
	n.answer = func(_ *fakeNode, id string) *api.Answer { return committed(id) }
	api.RegisterLedgerServer(n.server, n)
	api.RegisterClusterServer(n.server, n)
	api.RegisterStreamsServer(n.server, n)
	go func() { _ = n.server.Serve(listener) }()
	t.Cleanup(n.server.Stop)
	return n
}

func (n *fakeNode) set(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

func (n *fakeNode) received() (batches [][]string) {
	n.set(func() { batches = slices.Clone(n.batches) })
	return batches
}

// header is the last thing that a call does, and where a frozen node hangs.
func (n *fakeNode) header(ctx context.Context) (header *api.Header) {
	var frozen bool
	var delay time.Duration
	n.set(func() {
		frozen, delay = n.frozen, n.delay
		header = &api.Header{ClusterId: n.cluster, Epoch: n.epoch, EpochNonce: n.nonce, Node: n.name, Leader: n.leader}
	})
	time.Sleep(delay)
	if frozen {
		<-ctx.Done()
	}
	return header
}

func (n *fakeNode) Ping(ctx context.Context, _ *api.PingRequest) (*api.PingResponse, error) {
	return &api.PingResponse{Header: n.header(ctx), Ready: true}, ctx.Err()
}

func (n *fakeNode) Submit(ctx context.Context, request *api.SubmitRequest) (*api.SubmitResponse, error) {
	var answers []*api.Answer
	n.set(func() {
		var ids []string
		for _, s := range request.GetSubmissions() {
			ids, answers = append(ids, s.GetRequestId()), append(answers, n.answer(n, s.GetRequestId()))
		}
		n.batches = append(n.batches, ids)
	})
	return &api.SubmitResponse{Header: n.header(ctx), Answers: answers}, ctx.Err()
}

// Query answers each run with its gas limit as the gas used, and knows no index.
func (n *fakeNode) Query(ctx context.Context, request *api.QueryRequest) (*api.QueryResponse, error) {
	n.set(func() { n.queries = append(n.queries, len(request.GetRuns())) })
	reply := &api.QueryResponse{Header: n.header(ctx)}
	for _, run := range request.GetRuns() {
		if run.GetAfter() != 0 {
			break
		}
		reply.Receipts = append(reply.Receipts, &api.Receipt{Outcome: api.Outcome_OUTCOME_COMMITTED, Gas: run.GetTransaction().GetGas()})
	}
	if len(reply.Receipts) == 0 {
		return nil, status.Error(codes.NotFound, "no such index")
	}
	return reply, nil
}

// GetTransaction knows one transaction, whose one entry is crowded out.
func (n *fakeNode) GetTransaction(ctx context.Context, request *api.GetTransactionRequest) (*api.GetTransactionResponse, error) {
	if request.GetIndex() != 2 {
		return nil, status.Error(codes.NotFound, "no such index")
	}
	receipt := committed("").GetReceipt()
	crowdedOut := &api.Value{Form: &api.Value_Abbreviation{Abbreviation: &api.Abbreviation{Text: "[...", CrowdedOut: true}}}
	receipt.Effects = &api.Effects{Entries: []*api.Entry{{Object: "14", Caller: "1", Position: 9, Message: crowdedOut}}}
	return &api.GetTransactionResponse{Header: n.header(ctx), Receipt: receipt}, nil
}

// GetValue sends [position, 0] a byte at a time.
func (n *fakeNode) GetValue(request *api.GetValueRequest, stream grpc.ServerStreamingServer[api.GetValueResponse]) error {
	value := sexpr.Pair(sexpr.Atom(request.GetEntryMessage().GetPosition()), sexpr.Atom(0))
	for chunk := range slices.Chunk(sexpr.Encode(value), 1) {
		if err := stream.Send(&api.GetValueResponse{Chunk: chunk}); err != nil {
			return err
		}
	}
	return nil
}

func committed(id string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Receipt{Receipt: &api.Receipt{Index: 2, RequestId: id, Outcome: api.Outcome_OUTCOME_COMMITTED}}}
}

func connect(t *testing.T, nodes ...*fakeNode) (context.Context, *Client) {
	t.Helper()
	var endpoints []string
	for _, n := range nodes {
		endpoints = append(endpoints, n.address)
	}
	c, err := New(Config{Endpoints: endpoints})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(func() { cancel(); c.Close() })
	return ctx, c
}

func mustSubmit(ctx context.Context, t *testing.T, c *Client, id string) Receipt {
	t.Helper()
	receipt, err := c.Submit(ctx, Transaction{RequestID: id})
	if err != nil {
		t.Fatal(err)
	}
	return receipt
}

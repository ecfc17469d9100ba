package client

import (
	"context"
	"errors"
	"testing"

	"github.com/sendkernel/sendkernel/api"
)

func TestConnHasTheClientsErrorsAndStreams(t *testing.T) {
	ctx, c := connect(t, startFake(t, "a", "a"))
	ledger := api.NewLedgerClient(c.Conn())
	_, err := ledger.GetTransaction(ctx, &api.GetTransactionRequest{Index: 3})
	if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != NotFound {
		t.Errorf("got %#v", err)
	}
	stream, err := ledger.GetValue(ctx, &api.GetValueRequest{})
	if err != nil {
		t.Fatal(err)
	}
	if piece, err := stream.Recv(); err != nil || len(piece.GetChunk()) != 1 {
		t.Errorf("got %v, %v", piece, err)
	}
}

func TestAWriteOverConnThatGetsNoAnswerIsUnknown(t *testing.T) {
	n := startFake(t, "a", "a")
	ctx, c := connect(t, n)
	ctx, cancel := context.WithCancel(ctx)
	n.set(func() { n.answer = func(n *fakeNode, id string) *api.Answer { cancel(); return freeze(n, id) } })
	_, err := api.NewLedgerClient(c.Conn()).Submit(ctx, &api.SubmitRequest{Submissions: []*api.Submission{{RequestId: "x"}}})
	if !errors.As(err, new(*UnknownError)) {
		t.Errorf("got %#v", err)
	}
}

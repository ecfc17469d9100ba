package httpapi_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/quota"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A fakeNode stands in for what a real one does only under load or by chance.
type fakeNode struct {
	grpc.ClientStream
	answer *api.Answer
	err    error
	// watching is the context of its one stream, which sends large events without end.
	watching chan context.Context
}

// Admit takes a token for its principal's name.
func (fakeNode) Admit(ctx context.Context, _ string) (context.Context, error) {
	name := strings.Join(metadata.ValueFromIncomingContext(ctx, auth.Header), "")
	return auth.WithCaller(ctx, auth.Caller{Name: strings.TrimPrefix(name, "Bearer ")}), nil
}

func (fakeNode) CompileMeter(context.Context) *quota.Meter { return nil }

func (n fakeNode) Invoke(_ context.Context, _ string, _, reply any, _ ...grpc.CallOption) error {
	reply.(*api.SubmitResponse).Answers = []*api.Answer{n.answer}
	return n.err
}

func (n fakeNode) NewStream(ctx context.Context, _ *grpc.StreamDesc, _ string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	n.watching <- ctx
	return n, nil
}

func (fakeNode) SendMsg(any) error { return nil }
func (fakeNode) CloseSend() error  { return nil }

func (fakeNode) RecvMsg(into any) error {
	receipt := &api.Receipt{Outcome: api.Outcome_OUTCOME_COMMITTED, RequestId: strings.Repeat("x", 1<<20)}
	proto.Merge(into.(proto.Message), &api.WatchResponse{Events: []*api.Event{{Kind: &api.Event_Receipt{Receipt: receipt}}}})
	return nil
}

func serve(t *testing.T, node fakeNode, patience time.Duration) caller {
	server := httptest.NewServer(httpapi.New(t.Context(), httpapi.Config{Node: node, Patience: patience}))
	t.Cleanup(server.Close)
	return caller{t: t, client: server.Client(), url: server.URL, succeeded: new(sync.Map)}
}

func refusing(code api.Refusal_Code, retryAfterMS uint64) fakeNode {
	return fakeNode{answer: &api.Answer{Kind: &api.Answer_Refusal{Refusal: &api.Refusal{Code: code, Message: "why", RetryAfterMs: retryAfterMS}}}}
}

func TestEveryAnswerHasItsStatus(t *testing.T) {
	throttled := must(status.New(codes.ResourceExhausted, "why").WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(4 * time.Second)}))
	unreadable := &api.Receipt{Outcome: api.Outcome_OUTCOME_COMMITTED, Result: &api.Value{Form: &api.Value_Binary{}}}
	for _, c := range []struct {
		node                      fakeNode
		status                    int
		code, outcome, retryAfter string
	}{
		{refusing(api.Refusal_CODE_INVALID, 0), 400, "invalid", "refused", ""},
		{refusing(api.Refusal_CODE_DENIED, 0), 403, "denied", "refused", ""},
		{refusing(api.Refusal_CODE_REQUEST_ID_REUSED, 0), 409, "request_id_reused", "refused", ""},
		{refusing(api.Refusal_CODE_TOO_LARGE, 0), 413, "too_large", "refused", ""},
		{refusing(api.Refusal_CODE_OVERLOADED, 0), 429, "overloaded", "refused", "1"},
		{refusing(api.Refusal_CODE_OVERLOADED, 2001), 429, "overloaded", "refused", "3"},
		{refusing(api.Refusal_CODE_UNAVAILABLE, 0), 503, "unavailable", "refused", "1"},
		{refusing(api.Refusal_CODE_DISK_FULL, 0), 507, "disk_full", "refused", "1"},
		{fakeNode{err: throttled.Err()}, 429, "overloaded", "refused", "4"},
		{fakeNode{err: auth.CannotAdmit("why")}, 503, "unavailable", "refused", "1"},
		{fakeNode{answer: &api.Answer{Kind: &api.Answer_Unknown{Unknown: &api.Unknown{Message: "why"}}}}, 504, "unknown", "unknown", "1"},
		{fakeNode{err: status.Error(codes.Unavailable, "why")}, 504, "unknown", "unknown", "1"},
		{fakeNode{answer: &api.Answer{Kind: &api.Answer_Receipt{Receipt: unreadable}}}, 504, "unknown", "unknown", "1"},
	} {
		r := serve(t, c.node, 0).post("/v1/objects/14/calls/m", "").fails(c.status, c.code, "")
		r.has("outcome", quote(c.outcome), "request_id", quote(r.header.Get("Idempotency-Key")))
		if got := r.header.Get("Retry-After"); got != c.retryAfter {
			t.Errorf("%s has Retry-After %q, not %q", r.body, got, c.retryAfter)
		}
	}
}

// begin sends the start of a request, and no more.
func (c caller) begin(start string) net.Conn {
	conn := must(net.Dial("tcp", strings.TrimPrefix(c.url, "http://")))
	c.t.Cleanup(func() { conn.Close() })
	must(0, conn.SetDeadline(time.Now().Add(testcluster.Patience)))
	must(io.WriteString(conn, start))
	return conn
}

func (c caller) unfinished(path string, sent int) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n%s",
		path, c.token, sent+1, strings.Repeat(" ", sent))
}

func TestASlowSenderIsCutOff(t *testing.T) {
	c := serve(t, fakeNode{}, 50*time.Millisecond)
	for path, want := range map[string]string{"/v1/transactions": "408", "/v1/nothing": "404"} {
		if answer, err := io.ReadAll(c.begin(c.unfinished(path, 10))); err != nil || !strings.HasPrefix(string(answer), "HTTP/1.1 "+want) {
			t.Errorf("%s: %v, %s", path, err, answer)
		}
	}
}

func TestASlowReaderLosesItsStream(t *testing.T) {
	node := fakeNode{watching: make(chan context.Context, 1)}
	serve(t, node, 50*time.Millisecond).begin("GET /v1/watch/transactions HTTP/1.1\r\nHost: localhost\r\n\r\n")
	ctx := <-node.watching
	testcluster.Eventually(t, "the watch ends", func() bool { return ctx.Err() != nil })
}

func TestSlowLargeBodiesHoldUpOnlyLargeOnes(t *testing.T) {
	c := serve(t, refusing(api.Refusal_CODE_REQUEST_ID_REUSED, 0), testcluster.Patience)
	t.Run("on an open cluster", func(t *testing.T) { testSlowBodies(c.in(t), 32, 429) })
	c = serve(t, refusing(api.Refusal_CODE_REQUEST_ID_REUSED, 0), testcluster.Patience)
	t.Run("of one principal", func(t *testing.T) { testSlowBodies(c.in(t).with("flooder"), 8, 409) })
}

// testSlowBodies fills a caller's room, and requires a status for another principal's large body.
func testSlowBodies(c caller, room, othersStatus int) {
	const call = "/v1/objects/14/calls/m"
	t := c.t
	refused := make(chan *http.Response, room+1)
	var senders []net.Conn
	for range room + 1 {
		conn := c.begin(c.unfinished(call, 70<<10))
		senders = append(senders, conn)
		go func() {
			if response, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil {
				refused <- response
				response.Body.Close()
			}
		}()
	}
	if response := <-refused; response.StatusCode != http.StatusTooManyRequests {
		t.Fatal(response.Status)
	}
	large := "{" + strings.Repeat(" ", 70<<10) + "}"
	c.post(call, large).fails(429, "overloaded", "large")
	c.post(call, "{}").is(409)
	c.with("seller").post(call, large).is(othersStatus)
	for _, conn := range senders {
		conn.Close()
	}
	testcluster.Eventually(t, "there is room again", func() bool { return c.post(call, large).status == 409 })
}

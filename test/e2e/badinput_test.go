package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/sendkernel/sendkernel/api"
	k "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	endlessLoop      = k.Transaction(k.Send(k.Code, k.Number(0)))
	endlessRecursion = k.Transaction(k.Builtin("INCREMENT", k.Send(k.Code, k.Number(0))))
)

func utf16LE(text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}

// A request ID is refused with other content, so each form must be the very
// same transactions as the first.
func TestTheTextFormReadsTheSameHoweverItWasSaved(t *testing.T) {
	c := start(t, 1)
	const plain = "# add one\n[[?, 1, INCREMENT, *, 0], 41]\n[[?, 1, 14, *, 0], 1]\n"
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	path := filepath.Join(t.TempDir(), "saved.tx")
	for name, file := range map[string]string{
		"plain":               plain,
		"byte-order mark":     "\uFEFF" + plain,
		"UTF-16":              utf16LE("\uFEFF" + replaced("\n", "\r\n")),
		"UTF-16 with no mark": utf16LE(plain),
		"CRLF":                replaced("\n", "\r\n"),
		"CR":                  replaced("\n", "\r"),
		"line separators":     replaced("\n", "\u2028"),
		"NEL":                 replaced("\n", "\u0085"),
		"tabs":                replaced(", ", "\t"),
		"non-breaking spaces": replaced(" ", "\u00A0"),
		"trailing commas":     replaced("]\n", ",],\n"),
		"letter case":         replaced("INCREMENT", "Increment"),
		"Latin-1 comment":     replaced("add one", "a\xf1ade uno"),
		"Shift JIS comment":   replaced("add one", "\x89\xc1\x8e\x5a\x83\x5b"),
		"no last newline":     strings.TrimSpace(plain),
	} {
		check(t, os.WriteFile(path, []byte(file), 0o600))
		if receipts := c.CLI("submit", path, "--request-id", "same").Receipts(0); len(receipts) != 2 || receipts[0].Result != "42" {
			t.Errorf("%s: %+v", name, receipts)
		}
	}
	requireEchoes(t, c.CLI, 1)
}

// One node takes all of these, in this order.
func TestANodeOutlivesBadInput(t *testing.T) {
	c := start(t, 1)
	aFileWithAnErrorSubmitsNothing(t, c)
	garbageIsRefused(t, c)
	runawayProgramsGetReceipts(t, c)
}

func aFileWithAnErrorSubmitsNothing(t *testing.T, c *testcluster.Cluster) {
	const million = 1_000_000
	for bad, says := range map[string]string{
		"[0, 1.5]":                   "2:5: expected",
		"[0, -1]":                    "2:5: expected",
		strings.Repeat("[", million): `2:1000001: expected "]"`,
		strings.Repeat("[", million) + "0" + strings.Repeat(" 0]", million): "2:1: too large",
		"[0, " + strings.Repeat("7", 10*million) + "]":                      "2:5: expected a number of at most",
	} {
		if result := c.CLI("submit", "-").Input(echo(1) + bad).Expect(1); !strings.HasPrefix(result.Stderr, "<stdin>:"+says) {
			t.Errorf("%.20q: %s", bad, result.Stderr)
		}
	}
	requireEchoes(t, c.CLI, 0)
}

func runawayProgramsGetReceipts(t *testing.T, c *testcluster.Cluster) {
	if r := c.CLI("submit", "-").Input(endlessLoop.String()).Receipt(3); r.Kind != "out of gas" || r.Gas != uint64(kernel.DefaultGas) {
		t.Errorf("an endless loop: %+v", r)
	}
	if r := c.CLI("submit", "-", "--gas", fmt.Sprint(kernel.MaxGas)).Input(endlessRecursion.String()).Receipt(3); r.Kind != "too deep" {
		t.Errorf("endless recursion: %+v", r)
	}
	const depth = 100_000 // deep, yet small enough to be accepted, stored and returned
	nested := strings.Repeat("[", depth) + "0" + strings.Repeat(", 0]", depth)
	r := c.CLI("submit", "-", "--gas", fmt.Sprint(kernel.MaxGas)).Input("[[?, 1, 14, *, 0], " + nested + "]").Receipt(0)
	if r.Result != nested || r.Entries[0].Message != nested {
		t.Errorf("a deep value came back as %.100s", r.Result)
	}
}

func TestAValueOf2To60LeavesIsReturnedComparedStoredAndEmitted(t *testing.T) {
	c := start(t, 3)
	want := sexpr.Atom(0)
	for range 60 {
		want = sexpr.Pair(want, want)
	}
	huge, hash := k.Repeat(60, k.Number(0), k.Double), want.Hash().String()
	var file string
	for _, use := range []k.Expr{huge, k.Builtin("EQUAL", huge, huge), k.Send(k.Number(14), huge), k.Emit(huge, huge)} {
		file += k.Transaction(use).String() + "\n"
	}
	follower := c.Followers()[0]
	for _, r := range [][]testcluster.Receipt{
		follower.CLI("submit", "-").Input(file).Receipts(0),
		testcluster.CLI(t, "eval", "-").Input(createEcho + file).Receipts(0)[1:],
	} {
		if !r[0].Abbreviated || r[0].ResultHash != hash || r[1].Result != "0" || r[2].Entries[0].MessageHash != hash || r[3].Externals[0].MessageHash != hash {
			t.Errorf("got %+v", r)
		}
	}
	requireContains(t, follower.CLI("log", "14").Expect(0).Stdout, "[[[[", "...")
	requireContains(t, follower.CLI("tx", "6").Expect(0).Stdout, "[[[[", "...")

	for place, want := range map[string]sexpr.Value{
		"result 3": want, "entry 14 1": want, "external 6 0": want, "target 6 0": sexpr.Pair(sexpr.Atom(7), want),
	} {
		got, err := sexpr.Decode([]byte(follower.CLI(strings.Fields("value " + place)...).Expect(0).Stdout))
		if err != nil || !got.Equal(want) {
			t.Errorf("value %s: %v", place, err)
		}
	}
	c.Settle()
}

func garbageIsRefused(t *testing.T, c *testcluster.Cluster) {
	n, ctx := c.Nodes[0], testcluster.Context(t)
	garbage := make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage) // it never fails

	for _, address := range []string{n.Address, n.PeerAddress, n.HTTPAddress} {
		conn, err := net.Dial("tcp", address)
		check(t, err)
		_, err = conn.Write(garbage)
		check(t, err)
		conn.Close()
	}
	conn := dial(t, n.Address)
	if err := conn.Invoke(ctx, api.Ledger_Submit_FullMethodName, wrapperspb.Bytes(garbage), new(api.SubmitResponse)); err == nil {
		t.Error("a request of the wrong type was accepted")
	}
	binary := func(body []byte) *api.Submission {
		return &api.Submission{RequestId: "x", Transaction: &api.Transaction{Body: &api.Transaction_Binary{Binary: body}}}
	}
	for name, submissions := range map[string][]*api.Submission{
		"no transaction":       {{RequestId: "x"}},
		"random bytes":         {binary(garbage)},
		"a cut body":           {binary(sexpr.Encode(endlessLoop)[:5])},
		"a long ID":            {text(strings.Repeat("x", api.MaxRequestID+1), echo(1))},
		"a million brackets":   {text("x", strings.Repeat("[", 1_000_000))},
		"ten million digits":   {text("x", "[0, "+strings.Repeat("7", 10_000_000)+"]")},
		"a body over 1 MiB":    {binary(sexpr.Encode(sexpr.Pair(sexpr.Atom(0), sexpr.BytesAtom(bytes.Repeat([]byte{1}, api.MaxBatchBytes)))))},
		"too many submissions": slices.Repeat([]*api.Submission{text("x", echo(1))}, api.MaxBatch+1),
	} {
		reply, err := api.NewLedgerClient(conn).Submit(ctx, &api.SubmitRequest{Submissions: submissions})
		if code := status.Code(err); code != codes.InvalidArgument && code != codes.ResourceExhausted && (err != nil || reply.GetAnswers()[0].GetRefusal() == nil) {
			t.Errorf("%s: %.200v, %v", name, reply, err)
		}
	}
	if receipt := c.CLI("submit", "-").Input(echo(1)).Receipt(0); receipt.Index != 3 {
		t.Errorf("something refused has an index, for the next transaction has %d", receipt.Index)
	}
}

// This test keeps the cores busy, and so does not run beside the others.
func TestAFloodOfEndlessLoopsIsRefusedAsOverloadAndCausesNoElection(t *testing.T) {
	const callers, each = 16, 64
	c := testcluster.Start(t, 3)
	testcluster.Eventually(t, "each node has logged the first election", func() bool { return elections(c) >= len(c.Nodes) })
	ctx, before := testcluster.Context(t), elections(c)
	replies := make([]*api.SubmitResponse, callers)
	var flood sync.WaitGroup
	for caller := range callers {
		ledger, request := api.NewLedgerClient(dial(t, c.Nodes[caller%3].Address)), &api.SubmitRequest{}
		for i := range each {
			request.Submissions = append(request.Submissions, text(fmt.Sprint(caller, "/", i), endlessLoop.String()))
		}
		flood.Go(func() {
			var err error
			if replies[caller], err = ledger.Submit(ctx, request); err != nil {
				t.Error(err)
			}
		})
	}
	flood.Wait()

	var ran, refused int
	for _, reply := range replies {
		for _, answer := range reply.GetAnswers() {
			if answer.GetReceipt().GetReason() == api.Reason_REASON_OUT_OF_GAS {
				ran++
			} else if refused++; answer.GetRefusal().GetCode() != api.Refusal_CODE_OVERLOADED {
				t.Fatalf("neither run nor refused as overload: %v", answer)
			}
		}
	}
	if applied := c.Settle().Nodes[0].Applied; ran == 0 || refused == 0 || applied != kernel.Index(1+ran) {
		t.Errorf("%d ran and %d were refused, and the last index is %d", ran, refused, applied)
	}
	if after := elections(c); after != before {
		t.Errorf("the nodes logged %d new leaders", after-before)
	}
	c.CLI("submit", "-").Input(createEcho).Expect(0)
}

// elections counts the new leaders that the nodes have logged.
func elections(c *testcluster.Cluster) (count int) {
	for _, n := range c.Nodes {
		count += strings.Count(n.Log(), "new leader")
	}
	return count
}

package trace

import (
	"fmt"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// record traces a dry run, and requires that tracing changes nothing about it.
func record(t *testing.T, k *kernel.Memory, tx sexpr.Value, request *api.TraceRequest) *api.TraceResponse {
	t.Helper()
	plain, recorder := must(k.Query(tx)), New(request)
	k.Tracer = recorder
	traced := must(k.Query(tx))
	k.Tracer = nil
	if traced.Gas != plain.Gas || traced.Reason != plain.Reason {
		t.Fatalf("traced: %v with %d gas; not traced: %v with %d", traced.Reason, traced.Gas, plain.Reason, plain.Gas)
	}
	return must(recorder.Response(traced.Gas))
}

func outline(r *api.TraceResponse) (lines []string) {
	for _, e := range r.GetEvents() {
		s := e.GetSend()
		result := "aborted"
		if s.GetResult() != nil {
			result = must(sexpr.Decode(s.GetResult().GetBinary())).String()
		}
		lines = append(lines, fmt.Sprint(e.GetDepth(), " ", s.GetDispatch(), " by ", s.GetCaller(), ": ", result))
	}
	return lines
}

func TestAKernelProgramShowsItsEphemeralSends(t *testing.T) {
	k := new(kernel.Memory) // the paper's first case study
	must(k.Execute(must(sexpr.Parse("[[[?, 1, [?, 1, 15, *, 0], *, 0], KERNEL, *, [?, 4, PAIR, *, ?, 1, ?, 7, *, 0], KERNEL, *, 0], 0]"))))
	got := record(t, k, must(sexpr.Parse("[[?, 1, 14, *, INCREMENT, *, 0], 100]")), &api.TraceRequest{})
	want := []string{"0 persistent by 1: [14, 100]", "1 ephemeral by 14: [14, 100]", "2 persistent by 14: [14, 100]", "0 built-in by 1: aborted"}
	if !slices.Equal(outline(got), want) || got.GetFolded() != 2 {
		t.Errorf("%d folded, and %q", got.GetFolded(), outline(got))
	}
}

// transfer returns a bank with two accounts, and a transaction that moves an amount between them.
func transfer(amount int64) (*kernel.Memory, sexpr.Value) {
	k, bank := new(kernel.Memory), must(kernel.ParseIdentity("14"))
	open := value.Call(bank, value.Message{Method: "open", Args: []sexpr.Value{value.Int(10)}})
	must(k.Execute(value.Atomically(value.Deploy(must(lang.Compile(examples.Files, "bank/bank.star")).Code, nil, nil), open, open)))
	return k, value.Call(bank, value.Message{Method: "transfer", Args: []sexpr.Value{value.Int(15), value.Int(16), value.Int(amount)}}).Transaction()
}

func TestACompiledObjectShowsOnlyItsCallsAndCheckpoints(t *testing.T) {
	k, tx := transfer(1)
	folded := record(t, k, tx, &api.TraceRequest{})
	want := []string{"0 persistent by 1: [1, 0]", "1 persistent by 14: [1, 0]", "2 persistent by 15: 0", "1 persistent by 14: [1, 0]", "2 persistent by 16: 0"}
	if !slices.Equal(outline(folded), want) {
		t.Errorf("%q", outline(folded))
	}
	if all := record(t, k, tx, &api.TraceRequest{Detail: api.TraceRequest_DETAIL_SENDS}); all.GetLength() != folded.GetLength()+folded.GetFolded() {
		t.Errorf("%d sends, but %d shown and %d folded", all.GetLength(), folded.GetLength(), folded.GetFolded())
	}
}

func TestADelegateShowsAsTheCallThatItsAuthorWrote(t *testing.T) {
	k := new(kernel.Memory)
	code := func(file string) sexpr.Value { return must(lang.Compile(examples.Files, "delegation/"+file)).Code }
	must(k.Execute(value.Atomically(
		value.Deploy(code("server.star"), nil, nil),
		value.Deploy(code("client.star"), []sexpr.Value{value.Int(14), value.Code(code("courier.star"))}, nil))))
	tx := value.Call(must(kernel.ParseIdentity("15")), value.Message{Method: "send", Args: []sexpr.Value{value.Int(7)}}).Transaction()
	got := record(t, k, tx, &api.TraceRequest{})
	echoed := value.Tuple(value.Int(15), value.Int(7)).String()
	if want := []string{"0 persistent by 1: " + echoed, "1 ephemeral by 15: " + echoed, "2 persistent by 15: " + echoed}; !slices.Equal(outline(got), want) {
		t.Fatalf("%q", outline(got))
	}
	if call, _ := value.MessageOf(must(sexpr.Decode(got.GetEvents()[1].GetSend().GetMessage().GetBinary()))); call.String() != "deliver(14, 7)" {
		t.Error(call)
	}
}

func TestAWindowIsAStretchOfTheWholeTrace(t *testing.T) {
	shape := func(a, b *api.TraceEvent) bool {
		return a.GetNumber() == b.GetNumber() && a.GetDepth() == b.GetDepth() && a.GetGasBefore() == b.GetGasBefore() &&
			a.GetSend().GetGas() == b.GetSend().GetGas() && proto.Equal(a.GetStep(), b.GetStep()) &&
			(a.GetSend().GetResult() == nil) == (b.GetSend().GetResult() == nil)
	}
	for _, amount := range []int64{1, 11} { // one commits and one aborts
		k, tx := transfer(amount)
		for detail := range api.TraceRequest_DETAIL_STEPS + 1 {
			whole := record(t, k, tx, &api.TraceRequest{Detail: detail, Limit: MaxEvents}).GetEvents()
			for start := 0; start < len(whole)-1; start += 1 + len(whole)/7 {
				window := record(t, k, tx, &api.TraceRequest{Detail: detail, Start: uint64(start), Limit: 2})
				if !slices.EqualFunc(window.GetEvents(), whole[start:start+2], shape) {
					t.Fatalf("%v from %d:\n%v\nbut the whole has\n%v", detail, start, window.GetEvents(), whole[start:start+2])
				}
			}
		}
	}
}

func TestLargeMessagesDoNotMakeALargeResponse(t *testing.T) {
	k := new(kernel.Memory)
	must(k.Execute(must(sexpr.Parse("[[?, 1, KERNEL, *, 0], [?, 1, 0]]")))) // an echo
	for _, length := range []int{10, callCells / 2, 2 * callCells} {
		list := value.Chain(make([]sexpr.Value, length)...)
		tx := sexpr.Pair(must(sexpr.Parse("[?, 1, 14, *, ?, 0, *, 0]")), list) // echoes its input for ever
		k.Gas = 30_000_000
		got := record(t, k, tx, &api.TraceRequest{Limit: 2 * MaxEvents})
		if len(got.GetEvents()) != MaxEvents || proto.Size(got) > 4<<20 {
			t.Errorf("a list of %d: %d events in %d bytes", length, len(got.GetEvents()), proto.Size(got))
		}
	}
}

package kernel_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestAbortReasons(t *testing.T) {
	t.Parallel()
	for want, programs := range map[string][]string{
		"veto":            {"FAIL", "[0, FAIL]", "[[0, FAIL], *, 0]", "[[0, 0], *, FAIL]", "[[1, 2], VETO, *, 0]"},
		"bad instruction": {"[?, 0]", "[!, 0]", "[?, 5, 0]", "[?, [0, 0], 0]", "[?, 18446744073709551616, 0]"},
		"unknown object": {"[1, *, 0]", "[7, *, 0]", "[15, *, 0]", "[4999999999, *, 0]", "[5000000999, *, 0]",
			"[18446744073709551630, *, 0]", "[" + bigAtom(40).String() + ", *, 0]"},
		"bad operand": {"[HEAD, *, 0]", "[TAIL, *, 0]", "[EQUAL, *, 0]", "[[0, 1, 2], BRANCH, *, 0]",
			"[[0, 0], INCREMENT, *, 0]", "[VETO, *, 0]", "[[[0, 0], 0], VETO, *, 0]", "[CHECKPOINT, *, 0]"},
		"out of gas": {"[?, 0, *, 0]"},
		"too deep":   {"[?, 0, *, 0, 0]"},
	} {
		for _, program := range programs {
			k := kernel.Memory{Gas: kernel.DefaultGas}
			object := asm.Send(zero, asm.Const(parse(program)))
			r := ok(k.Execute(asm.Transaction(asm.Emit(zero, zero), asm.Send(object, zero))))
			same(t, "reason for "+program, r.Reason.String(), want)
			same(t, "effects of "+program, outcomeOf(r), outcome{Reason: r.Reason})
			same(t, "all gas used by "+program, r.Gas == k.Gas, r.Reason == kernel.OutOfGas)
			same(t, "objects after "+program, len(ok(k.Log(kernel.Identity{}))), 0)
		}
	}
}

func TestReasonsKeepTheirNumbers(t *testing.T) {
	t.Parallel()
	for number, want := range []string{
		"committed", "veto", "bad instruction", "unknown object", "bad operand", "out of gas", "too deep", "unknown reason",
	} {
		same(t, "name", kernel.Reason(number).String(), want)
	}
}

func TestStackLimitIsExact(t *testing.T) {
	t.Parallel()
	// An outer program holds 1,024 values: its context, the next program twice, and 1,017 zeros.
	const outer = kernel.MaxStack/1024 - 1
	rest := parse("[" + strings.Repeat("0, ", 1017) + "?, 5, *, 0, 0]")
	nest := func(innermost int) sexpr.Value {
		program := asm.Program(asm.Times(innermost-5, zero))
		for range outer {
			program = sexpr.Pair(program, rest)
		}
		return sexpr.Pair(program, sexpr.Atom(0))
	}
	same(t, "a full stack", ok(new(kernel.Memory).Execute(nest(1024))).Reason, kernel.Committed)
	same(t, "one more value", ok(new(kernel.Memory).Execute(nest(1025))).Reason, kernel.TooDeep)
}

func TestTailSendsUseNoDepth(t *testing.T) {
	t.Parallel()
	const n = 210_000 // more programs than could each hold a context
	t.Run("ephemeral", func(t *testing.T) {
		loop := asm.Repeat(n, zero, func(i asm.Expr) asm.Expr { return asm.Builtin("INCREMENT", i) })
		same(t, "result", commits(t, new(kernel.Memory), asm.Transaction(loop)).Result.String(), "210000")
	})
	t.Run("persistent", func(t *testing.T) {
		countdown := asm.Create(asm.If(asm.Builtin("EQUAL", asm.Message, asm.Number(n)),
			asm.Caller, asm.Send(asm.Self, asm.Builtin("INCREMENT", asm.Message))))
		r := commits(t, &kernel.Memory{Gas: 10 * kernel.MaxGas}, asm.Transaction(asm.Send(countdown, zero)))
		same(t, "number of entries", len(r.Entries), 2+n+1)
		same(t, "first to complete", entryText(r.Entries[2]), [3]string{"14", "14", "210000"})
		same(t, "last to complete", entryText(r.Entries[2+n]), [3]string{"14", "1", "0"})
	})
}

func TestEndlessProgramsGetReceipts(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		program asm.Expr
		want    kernel.Reason
	}{
		"loop":                 {asm.Send(asm.Code, zero), kernel.OutOfGas},
		"loop that builds":     {asm.Send(asm.Code, asm.Double(asm.Message)), kernel.OutOfGas},
		"loop that creates":    {asm.Send(asm.Code, asm.Create(zero)), kernel.OutOfGas},
		"loop that emits":      {asm.Send(asm.Code, asm.Emit(zero, zero)), kernel.OutOfGas},
		"persistent loop":      {asm.Send(asm.Create(asm.Send(asm.Self, asm.Log)), zero), kernel.OutOfGas},
		"recursion":            {asm.Do(asm.Send(asm.Code, zero), zero), kernel.TooDeep},
		"persistent recursion": {asm.Send(asm.Create(asm.Send(asm.Self, zero), zero), zero), kernel.OutOfGas},
	} {
		k := kernel.Memory{Gas: kernel.DefaultGas}
		same(t, name, ok(k.Execute(asm.Transaction(c.program))).Reason, c.want)
	}
}

func TestSharedLeavesCostByThePair(t *testing.T) {
	t.Parallel()
	tree := func(leaf uint64) asm.Expr { return asm.Repeat(60, asm.Number(leaf), asm.Double) }
	want := sexpr.Atom(1)
	for range 60 {
		want = sexpr.Pair(want, want)
	}
	k := kernel.Memory{Gas: 200_000}
	run := func(e asm.Expr) kernel.Receipt { return commits(t, &k, asm.Transaction(e)) }

	returned := run(tree(1)).Result
	same(t, "returned", returned.Hash(), want.Hash())
	same(t, "size of its binary form", len(sexpr.Encode(returned)), 123)
	text, whole := returned.Text(1000)
	same(t, "its text is cut", !whole && len(text) <= 1003 && strings.HasSuffix(text, "..."), true)

	same(t, "equal", run(asm.Builtin("EQUAL", tree(1), tree(1))).Result.String(), "0")
	same(t, "unequal", run(asm.Builtin("EQUAL", tree(1), tree(2))).Result.IsAtom(), false)
	same(t, "emitted", run(asm.Emit(tree(1), tree(1))).Externals[0].Message.Hash(), want.Hash())

	run(asm.Create(asm.Tail(asm.Last(asm.Log))))
	run(asm.Send(first, tree(1)))
	same(t, "stored and read back", run(asm.Send(first, zero)).Result.Hash(), want.Hash())
	stored := ok(k.Log(identity("14")))[1].Message
	same(t, "hash of the entry", stored.Hash(), want.Hash())
	same(t, "the entry, loaded", ok(stored.Load(60)).Hash(), want.Hash())
	_, err := stored.Load(59)
	same(t, "too large to load", errors.Is(err, kernel.ErrTooLarge), true)
}

func TestMillionDeepValues(t *testing.T) {
	t.Parallel()
	const depth = 1_000_000
	// It leans left and right in turns, so that no walk can get by on a loop along one side.
	var deep sexpr.Value
	for range depth / 2 {
		deep = sexpr.Pair(sexpr.Pair(sexpr.Atom(1), deep), sexpr.Atom(1))
	}
	k := kernel.Memory{Gas: 10 * kernel.MaxGas}
	r := commits(t, &k, sexpr.Pair(asm.Program(asm.Send(zero, asm.Message), asm.Message), deep))
	same(t, "returned", r.Result.Equal(deep), true)
	stored := ok(k.Log(identity("14")))[0].Message
	same(t, "stored", stored.Hash(), deep.Hash())
	text, whole, err := stored.Text(depth / 2 * 5) // as far as the bottom
	same(t, "length of its text", len(ok(text, err)), depth/2*5+3)
	same(t, "whole", whole, false)
}

func TestIndexLimitIsExact(t *testing.T) {
	t.Parallel()
	k := newStore()
	for index, valid := range map[kernel.Index]bool{0: false, 1: true, graph.MaxIndex: true, graph.MaxIndex + 1: false} {
		r, delta, err := kernel.Execute(k, kernel.Transaction{Body: assemble(asm.Create(zero)), Gas: kernel.MaxGas, Index: index})
		same(t, "malformed", errors.Is(err, kernel.ErrMalformed), !valid)
		if valid {
			same(t, "index of the entry", r.Entries[1].Address.Index(), index)
			same(t, "page", delta.Pages[0].ID, r.Entries[1].Address.Page())
		}
	}
}

func TestMalformedTransactions(t *testing.T) {
	t.Parallel()
	k := newStore()
	k.execute(assemble(asm.Create(zero)))
	stale := k.next(assemble(asm.Send(first, zero)))
	stale.Index--
	_, _, noBody := kernel.Execute(k, kernel.Transaction{Gas: 1, Index: 2})
	_, _, staleIndex := kernel.Execute(k, stale)
	_, atom := kernel.DecodeBody(sexpr.Encode(sexpr.Atom(1)))
	_, garbage := kernel.DecodeBody([]byte("garbage"))
	_, inMemory := new(kernel.Memory).Execute(sexpr.Atom(1))
	for i, err := range []error{noBody, staleIndex, atom, garbage, inMemory} {
		if !errors.Is(err, kernel.ErrMalformed) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

func TestGasLimitsAtTheirExtremes(t *testing.T) {
	t.Parallel()
	k := newStore()
	tx := k.next(assemble(asm.Create(zero)))
	want, _ := k.try(tx, nil)
	tx.Gas = math.MaxUint64
	got, _ := k.try(tx, nil)
	same(t, "gas under the highest limit", got.Gas, want.Gas)
	tx.Gas = 0
	got, _ = k.try(tx, nil)
	same(t, "receipt with no gas", got, kernel.Receipt{Reason: kernel.OutOfGas})
}

func TestIdentities(t *testing.T) {
	t.Parallel()
	const last = "340282366920938463463374607431768211455"
	for _, text := range []string{"0", "14", "18446744073709551615", "18446744073709551616", last} {
		id := identity("00" + text)
		fromValue, _ := kernel.IdentityOf(parse(text))
		fromBytes, _ := kernel.IdentityFromBytes(id.Bytes())
		same(t, "identity", []kernel.Identity{fromValue, fromBytes}, []kernel.Identity{id, id})
		same(t, "text", []string{id.String(), id.Value().String()}, []string{text, text})
	}
	for _, text := range []string{"", "-1", "+1", "1.5", "0x10", "1_000", " 1", last[:38] + "6", strings.Repeat("0", 65)} {
		if id, err := kernel.ParseIdentity(text); err == nil {
			t.Errorf("%q was read as %v", text, id)
		}
	}
	for _, v := range []sexpr.Value{bigAtom(17), parse("[1, 2]")} {
		if id, isIdentity := kernel.IdentityOf(v); isIdentity {
			t.Errorf("%v was taken for %v", v, id)
		}
	}
}

func TestAllocationStepsOverTheExtraBuiltins(t *testing.T) {
	t.Parallel()
	k := newStore()
	k.objects[kernel.Identity{}] = kernel.Object{Length: 4_999_999_999 - 14}
	r := k.execute(assemble(asm.Let(asm.Create(zero), func(a asm.Expr) asm.Expr { return asm.Chain(a, asm.Create(zero)) })))
	same(t, "identities", r.Result.String(), "[4999999999, 5000001000]")
	same(t, "registered", slices.Equal(k.logs[kernel.Identity{}], []kernel.Address{r.Entries[0].Address, r.Entries[2].Address}), true)
}

package kernel_test

import (
	"fmt"
	"strings"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The built-ins that look beyond their message: NOW, VETO, CHECKPOINT and CREATED.

func TestNowIsTheTransactionsTime(t *testing.T) {
	t.Parallel()
	k := kernel.Memory{Time: 1000}
	commits(t, &k, asm.Transaction(asm.Create(asm.Builtin("NOW", asm.Message))))
	k.Time = 2000
	r := commits(t, &k, asm.Transaction(asm.Chain(asm.Builtin("NOW", asm.Code), asm.Send(first, zero))))
	same(t, "times", r.Result.String(), "[2000, 2000]")
}

func TestVetoSaysWhy(t *testing.T) {
	t.Parallel()
	full := strings.Repeat("x", 1024)
	for given, want := range map[string]string{
		"":                   "",
		"insufficient funds": "insufficient funds",
		"bad \xff\xfe byte":  "bad ? byte",
		full:                 full,
		full + "y":           full,
		full[1:] + "é":       full[1:] + "?",
	} {
		text := asm.Const(sexpr.BytesAtom([]byte(given)))
		r := ok(new(kernel.Memory).Execute(asm.Transaction(asm.Send(asm.Create(asm.Builtin("VETO", text, text)), zero))))
		same(t, "receipt", r, kernel.Receipt{Reason: kernel.Veto, Message: want, Source: want, Gas: r.Gas})
	}
}

// servant runs any message that is not a checkpoint or an atom as its own code.
var servant = asm.Create(asm.If(asm.Message, zero, asm.If(asm.Head(asm.Message), zero, asm.Send(asm.Head(asm.Message), zero))))

func order(object asm.Expr, code ...asm.Expr) asm.Expr {
	return asm.Send(object, asm.Const(sexpr.Pair(asm.Program(code...), sexpr.Atom(0))))
}

func checkpoint(state uint64) asm.Expr {
	return asm.Const(sexpr.Pair(asm.Atom("CHECKPOINT"), sexpr.Atom(state)))
}

// Every log of up to four messages, stored or pending, from every starting point, for every caller.
func TestCheckpointOfAViewIsThatOfTheList(t *testing.T) {
	t.Parallel()
	second := asm.Number(15)
	kinds := []func(state uint64) asm.Expr{
		func(uint64) asm.Expr { return asm.Send(first, zero) },
		func(state uint64) asm.Expr { return order(first, asm.Send(asm.Self, checkpoint(state))) },
		func(state uint64) asm.Expr { return order(second, asm.Send(first, checkpoint(state))) },
	}
	found := 0
	for choice := range 3 * 3 * 3 * 3 {
		var sends []asm.Expr
		for state := range uint64(4) {
			sends, choice = append(sends, kinds[choice%3](100+state)), choice/3
		}
		for _, stored := range []int{0, 2, 4} {
			var k kernel.Memory
			commits(t, &k, asm.Transaction(servant, servant, asm.Do(sends[:stored]...)))
			ask := func(e asm.Expr) sexpr.Value {
				return ok(k.Query(asm.Transaction(asm.Do(sends[stored:]...), order(first, e)))).Result
			}
			view := asm.Log
			for spelled := ask(view); !spelled.IsAtom(); _, spelled, _ = spelled.Split() {
				all := func(log asm.Expr) asm.Expr {
					return asm.Chain(asm.Builtin("CHECKPOINT", first, log), asm.Builtin("CHECKPOINT", second, log),
						asm.Builtin("CHECKPOINT", first, asm.Chain(first, checkpoint(99)), log))
				}
				want := ask(all(asm.Const(spelled)))
				same(t, "answers for "+spelled.String(), ask(all(view)).String(), want.String())
				if own, _, _ := want.Split(); !own.IsAtom() {
					found++
				}
				view = asm.Tail(view)
			}
		}
	}
	same(t, "some checkpoints were found", found > 500, true)
}

func TestOnlyASelfSendIsACheckpoint(t *testing.T) {
	t.Parallel()
	var k kernel.Memory
	r := commits(t, &k, asm.Transaction(servant,
		order(first, asm.Send(asm.Self, checkpoint(100)), asm.Send(asm.Self, asm.Number(101))),
		asm.Send(first, checkpoint(102)),
		order(first, asm.Builtin("CHECKPOINT", asm.Self, asm.Log))))
	same(t, "position and state", r.Result.String(), "[1, 100]")
	for i, e := range r.Entries {
		same(t, fmt.Sprint("entry ", i, " is a checkpoint"), e.Checkpoint, i == 2)
	}
}

func TestLongHistoryCostsNothingUnlessWalked(t *testing.T) {
	t.Parallel()
	costs := func(entries uint64) (latest, walk kernel.Gas) {
		var k kernel.Memory
		commits(t, &k, asm.Transaction(servant))
		commits(t, &k, asm.Transaction(order(first, asm.Send(asm.Self, checkpoint(1)))))
		commits(t, &k, asm.Transaction(asm.Repeat(entries, zero, func(asm.Expr) asm.Expr { return asm.Send(first, zero) })))
		query := func(e asm.Expr) kernel.Gas { return ok(k.Query(asm.Transaction(order(first, e)))).Gas }
		return query(asm.Builtin("CHECKPOINT", asm.Self, asm.Log)), query(asm.Last(asm.Log))
	}
	shortLatest, shortWalk := costs(10)
	longLatest, longWalk := costs(10_010)
	same(t, "gas to reach the checkpoint", longLatest, shortLatest)
	same(t, "each step is paid for", longWalk-shortWalk > 10_000*1000, true)
}

func TestCreatedKnowsOnlyItsSendersObjects(t *testing.T) {
	t.Parallel()
	second, child := asm.Number(15), asm.Number(16)
	created := func(x asm.Expr) asm.Expr { return asm.If(asm.Builtin("CREATED", x), asm.Number(1), zero) }
	var k kernel.Memory
	ask := func(e asm.Expr) string { return ok(k.Query(asm.Transaction(e))).Result.String() }
	r := commits(t, &k, asm.Transaction(servant, servant, order(first, asm.Chain(created(child), servant, created(child)))))
	same(t, "after and before creating it", r.Result.String(), "[1, [16, 0]]")
	same(t, "its creator", ask(order(first, created(child))), "1")
	same(t, "another object", ask(order(second, created(child))), "0")
	same(t, "one that its creator calls", ask(order(first, order(second, created(child)))), "0")
	same(t, "itself", ask(order(child, created(child))), "0")
	same(t, "atom 1", ask(asm.Chain(created(first), created(child))), "[1, 0]")
	for _, x := range []string{"KERNEL", "EXTERNAL", "ADD", "99", "[14, 0]", "1" + strings.Repeat("0", 40)} {
		same(t, x, ask(created(asm.Const(parse(x)))), "0")
	}
	cost := func(x asm.Expr) kernel.Gas { return ok(k.Query(asm.Transaction(order(second, created(x))))).Gas }
	same(t, "gas for another's object and for none", cost(child), cost(asm.Number(99)))
	k.As = ok(kernel.ParseIdentity("14"))
	same(t, "as its creator", ask(asm.Chain(created(first), created(child))), "[0, 1]")
}

// An abort gives its identities back, and asking about one that is not yet taken does not spoil it.
func TestCreatedFollowsBirthsAndAborts(t *testing.T) {
	t.Parallel()
	var k kernel.Memory
	maker := identity(commits(t, &k, kernel.CreateProxy()).Result.String())
	other := identity(commits(t, &k, kernel.CreateProxy()).Result.String())
	create, ask := asm.Send(zero, zero), asm.Builtin("CREATED", asm.Number(16))
	as := func(id kernel.Identity, e asm.Expr) string {
		k.As = id
		return commits(t, &k, asm.Transaction(e)).Result.String()
	}

	k.As = maker
	same(t, "reason", ok(k.Execute(asm.Transaction(create, asm.Builtin("HEAD", zero)))).Reason, kernel.BadOperand)
	same(t, "after the abort", as(maker, ask), "[16, 0]")
	same(t, "before the birth and after", as(other, asm.Let(ask, func(before asm.Expr) asm.Expr {
		return asm.Chain(before, asm.Do(create, ask))
	})), "[[16, 0], 0]")
	same(t, "the creator", as(other, ask), "0")
	same(t, "the one that aborted", as(maker, ask), "[16, 0]")
	same(t, "atom 1", as(kernel.Identity{}, ask), "[16, 0]")
}

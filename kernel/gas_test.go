package kernel_test

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Replicas differ in what they have cached, hashed and traced, and must not differ in gas.
func TestGasDependsOnTAlone(t *testing.T) {
	t.Parallel()
	forEachStep(t, func(k *store, s step) {
		tx := k.next(s.body)
		k.cold = true
		want, pages := k.try(k.next(bodyOf(s.tx)), nil)
		check := func(how string, tx kernel.Transaction, tracer kernel.Tracer) {
			got, delta := k.try(tx, tracer)
			same(t, "gas "+how, got.Gas, want.Gas)
			same(t, "reason "+how, got.Reason, want.Reason)
			if tx.Index == k.index+1 {
				same(t, "pages "+how, pageBytes(delta), pageBytes(pages))
			}
		}
		k.cold = false
		check("with warm pages", tx, nil)
		check("when a body and its pages are used again", tx, nil)
		check("when traced", tx, nosy())
		tx.Index = 1 << 37
		check("at a late index", tx, nil)
	})
}

// nosy returns a tracer that opens whatever it can, before the transaction does.
func nosy() kernel.Tracer {
	return &watcher{onStep: func(s kernel.Step) {
		if s.Height() == 5 {
			_, _, _ = s.At(1).Text(100)
			for _, position := range []int{1, 3} {
				v, _ := s.At(position).Load(30)
				v.Hash()
			}
			_, rest, _, _ := s.At(3).Split()
			_, _, _, _ = rest.Split()
		}
	}}
}

func TestGasIsTheSameAtAnyTime(t *testing.T) {
	t.Parallel()
	tx := asm.Transaction(asm.Send(asm.Create(asm.Builtin("NOW", zero)), zero))
	early, late := commits(t, &kernel.Memory{Time: 1}, tx), commits(t, &kernel.Memory{Time: 1 << 63}, tx)
	same(t, "gas", late.Gas, early.Gas)
}

// Readers run beside the replica that applies, on the same pages and even the same body.
func TestGoroutinesSharePagesAndBodies(t *testing.T) {
	t.Parallel()
	k := newStore()
	for _, s := range histories()[0] {
		var wg sync.WaitGroup
		var used [4]kernel.Gas
		for i := range used {
			reader := k.clone()
			wg.Go(func() {
				r, _ := reader.try(reader.next(s.body), nil)
				used[i] = r.Gas
				outcomeOf(r)
			})
		}
		wg.Wait()
		want := k.execute(s.body).Gas
		same(t, "gas", used, [...]kernel.Gas{want, want, want, want})
	}
}

func TestTracerCannotHash(t *testing.T) {
	t.Parallel()
	defer func() {
		same(t, "panic", recover(), any("kernel: a traced value must be loaded before it is hashed"))
	}()
	k := kernel.Memory{Tracer: &watcher{onStep: func(s kernel.Step) { s.At(1).Hash() }}}
	_, _ = k.Execute(parse("[0, 0]"))
}

// Each price is charged for what the table says, worked out by hand.
func TestPrices(t *testing.T) {
	t.Parallel()
	const (
		push     = gas.Instruction + gas.Hop
		recall   = push + gas.Hop // or quote
		shortCut = push
		send     = push + gas.Send
		newEntry = gas.Entry + gas.NewPair + gas.KeepPair + gas.WriteCell
		call     = 2*push + send + gas.ReadObject + gas.Follow + gas.ReadPage + gas.Invoke + newEntry + gas.WritePage
	)
	pack := sexpr.Encode(parse("[0, 0, 0, 0]"))
	for _, c := range []struct {
		name, birth, tx string
		want            gas.Tick
	}{
		{"return", "", "[0, 0]", 0},
		{"push, quote and recall", "", "[[9, !, 2, ?, 1, 0], 0]", push + 2*recall},
		{"closure", "", "[[0, PAIR, *, 0, ?, 7, *, 0, 0], 0]", 4*push + recall + 2*shortCut + gas.NewPair},
		{"a closure whose PAIR is not literal", "", "[[0, ?, 1, *, 0, ?, 7, *, 0, 0], PAIR]", 3*push + 2*recall + 2*send + 2*gas.NewPair},
		{"a quoted target is literal", "", "[[?, 1, !, TAIL, *, 0], 1, 2]", 2*recall + shortCut},
		{"each copy of a closure is built once", "", "[[0, PAIR, *, CHOOSE, *, ?, 7, CHOOSE, *, ?, 7, 0], 0]", 4*push + 2*recall + shortCut + 2*send + gas.NewPair + gas.HashPair + gas.WriteCell},
		{"a closure in a closure", "", "[[0, PAIR, *, PAIR, *, 0, 0], 0]", 4*push + 2*shortCut + gas.NewPair},
		{"a pair that is kept", "", "[[0, PAIR, *, PAIR, *, CHOOSE, *, 0], 0]", 4*push + 2*shortCut + send + 2*gas.NewPair + gas.KeepPair},
		{"tail send", "", "[[[0, 0], *, 0], 0]", push + send + gas.Invoke + push},
		{"other send", "", "[[[0, 0], *, 0, 0], 0]", push + send + gas.Invoke + 2*push},
		{"comparing input is paid for as input", "", "[[?, 1, EQUAL, *, 0], [1, 2], 1, 2]", recall + push + send + gas.Operands},
		{"a new pair is hashed once", "", "[[0, PAIR, *, PAIR, *, ?, 1, ?, 9, *, EQUAL, *, ?, 12, EQUAL, *, 0, 0], 1, 2]",
			6*push + 3*recall + 3*shortCut + 2*send + 2*gas.NewPair + gas.KeepPair + 2*gas.Operands + gas.HashPair},
		{"shared cells are written once", "", "[[?, 1, PAIR, *, ?, 1, ?, 7, *, 0], 1, 2]",
			push + 3*recall + 2*shortCut + gas.NewPair + gas.HashPair + 2*gas.WriteCell},
		{"long atom", "", "[[?, 1, INCREMENT, *, 0], " + bigAtom(40).String() + "]",
			recall + push + send + gas.NewAtom + 40*gas.AtomByte + gas.WriteCell + 40*gas.WriteByte},
		{"a pack is paid for once, and runs with no hops", "", "[[?, 1, UNPACK, *, ?, 1, UNPACK, *, *, 0], " + sexpr.BytesAtom(pack).String() + "]",
			2*(recall+push+send+gas.Follow) + gas.ReadPage + gas.PackedByte.Times(len(pack)) + 3*gas.PackedCell +
				send + gas.Hop + gas.Invoke + 3*gas.Instruction},
		{"external", "", "[[[7, 0], *, 0], 0]", push + send + gas.External + gas.WriteCell},
		{"creation", "", "[[0, *, 0], 0]", push + send + 2*gas.ReadObject + 2*newEntry + gas.WritePage},
		{"persistent send", "0", "[[0, 14, *, 0], 0]", call + 2*gas.ReadNode},
		{"a step along a log", "[?, 3, TAIL, *, 0]", "[[0, 14, *, 0], 0]",
			call + 6*gas.ReadNode + recall + push + shortCut + gas.ReadEntry + gas.Follow},
	} {
		t.Run(c.name, func(t *testing.T) {
			var k kernel.Memory
			if c.birth != "" {
				commits(t, &k, asm.Transaction(asm.Send(zero, asm.Const(parse(c.birth)))))
			}
			tx := parse(c.tx)
			input := gas.InputByte.Times(len(sexpr.Encode(tx)))
			same(t, "gas", commits(t, &k, tx).Gas, (input + c.want).Gas())
		})
	}
}

// A long computation pays to reach pairs only if it uses more of them than the table holds.
func TestReachIsForLargeWorkingSets(t *testing.T) {
	t.Parallel()
	walks := func(k *store, length int, n uint64) kernel.Gas {
		walk := func(list asm.Expr) asm.Expr { return asm.Do(asm.Builtin("LENGTH", list), list) }
		k.execute(assemble(asm.Create(asm.Repeat(n, asm.Const(list(length)), walk), zero)))
		tx := k.next(assemble(asm.Send(first, zero)))
		r, _ := k.try(tx, nil)
		k.cold, tx.Index = true, 1<<37
		again, _ := k.try(tx, nosy())
		same(t, "gas when cold, late and traced", again.Gas, r.Gas)
		return r.Gas
	}
	perStep := func(length int) kernel.Gas {
		return (walks(newStore(), length, 80) - walks(newStore(), length, 40)) / 40 / kernel.Gas(length)
	}
	same(t, "a step along a short list", perStep(1000), gas.Step.Gas())
	same(t, "a step along a long list", perStep(10_000), (gas.Step + gas.Reach).Gas())
}

// T is replayed for ever, so this sum may change only together with [kernel.Version].
func TestSemanticsArePinned(t *testing.T) {
	t.Parallel()
	sum := sha256.New()
	record := func(k *store, body kernel.Body) {
		r, delta := k.try(k.next(body), nil)
		k.commit(r.Entries, delta)
		fmt.Fprintf(sum, "%s %d %d %s %x\n", body.Hash(), r.Reason, r.Gas, r.Result.Hash(), pageBytes(delta))
	}
	for _, s := range scenarios(t) {
		k := newStore()
		for _, step := range s.Steps {
			record(k, bodyOf(parse(step.Tx)))
		}
	}
	for _, history := range histories() {
		k := newStore()
		for _, s := range history {
			record(k.clone(), packed(s.tx))
			record(k, s.body)
		}
	}
	long := asm.Repeat(5000, zero, func(list asm.Expr) asm.Expr { return asm.Chain(asm.Self, list) })
	record(newStore(), assemble(asm.Send(zero, asm.Do(long, asm.Last(long), long))))
	same(t, "version and sum", fmt.Sprintf("%d %x", kernel.Version, sum.Sum(nil)), "1 adea115ab2cf23e5c130c320883612189c67001aba87582918254a6215196282")
}

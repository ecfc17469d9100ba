package kernel_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// agree fails unless routines give the receipt and the pages that the interpreter does. A traced
// transaction is always interpreted.
func agree(t *testing.T, k *store, tx kernel.Transaction) kernel.Receipt {
	t.Helper()
	describe := func(r kernel.Receipt, delta kernel.Delta) string {
		return fmt.Sprintf("%v %q, %d gas, %s, %d externals, %x", r.Reason, r.Message, r.Gas, r.Result.Hash(), len(r.Externals), pageBytes(delta))
	}
	interpreted, delta := k.try(tx, silent{})
	for _, cache := range []string{"first", "second"} {
		kernel.RefillBudget()
		same(t, "the "+cache+" run by routines", describe(k.try(tx, nil)), describe(interpreted, delta))
	}
	return interpreted
}

type silent struct{}

func (silent) Step(kernel.Step)               {}
func (silent) Send(kernel.Send)               {}
func (silent) Return(kernel.Lazy, kernel.Gas) {}

// packed returns a transaction that unpacks the program of tx, and sends it the input.
func packed(tx sexpr.Value) kernel.Body {
	program, input, _ := tx.Split()
	return bodyOf(sexpr.Pair(asm.Program(asm.Send(asm.Unpacked(program), asm.Message)), input))
}

func TestPackedProgramsFollowThePaper(t *testing.T) {
	t.Parallel()
	forEachStep(t, func(k *store, s step) {
		if program, _, _ := s.tx.Split(); asm.IsEphemeral(program) {
			same(t, "outcome", outcomeOf(agree(t, k, k.next(packed(s.tx)))), s.want)
		}
	})
}

// plumbing is an expression of the idioms that the translator knows, over some values.
func (g *generator) plumbing(depth int, values ...asm.Expr) asm.Expr {
	if depth == 0 {
		number := asm.Number(pick[uint64](g, 0, 1, 2, 9, math.MaxUint64))
		return pick(g, pick(g, values...), pick(g, values...), number, asm.Const(parse(pick(g, "[0, 5]", "[3, [1, 2]]"))))
	}
	part := func() asm.Expr { return g.plumbing(depth-1, values...) }
	program := func() sexpr.Value { return asm.Program(g.plumbing(depth-1, asm.Message, asm.Message, asm.Self)) }
	number := func() asm.Expr {
		return asm.Let(part(), func(v asm.Expr) asm.Expr { return asm.Choose(v, v, asm.Const(parse("[0, 7]"))) })
	}
	switch g.below(17) {
	case 0, 1:
		return asm.Chain(part(), part())
	case 2, 3:
		return asm.Builtin(pick(g, "HEAD", "TAIL"), pick(g, asm.Chain(part(), part()), asm.Builtin("PAIR", part())))
	case 4:
		return asm.Builtin(pick(g, "ADD", "SUBTRACT", "LESS", "XOR"), number(), number())
	case 5:
		return pick(g, asm.Builtin("EQUAL", part(), part()), asm.Builtin("TAGGED", asm.Number(9), part()))
	case 6, 7:
		first := pick(g, program(), program(), program(), asm.Atom("PAIR"), asm.Atom("CHOOSE"), parse("[6, 1]"))
		return asm.Send(asm.Pick(part(), first, program()), part())
	case 8, 14:
		return asm.Send(asm.Pick(asm.Builtin("EQUAL", part(), asm.Number(9)), parse("[0, FAIL]"), program()), part())
	case 9:
		return asm.Send(asm.Const(program()), part())
	case 10:
		return asm.Send(asm.Choose(part(), asm.Const(program()), asm.Const(asm.Atom("PAIR"))), part())
	case 12:
		return asm.Builtin("PAIR", part())
	case 13:
		return asm.Let(asm.Builtin("PAIR", part()), func(closure asm.Expr) asm.Expr {
			return asm.Chain(asm.Send(closure, pick(g, closure, part())), pick(g, closure, asm.Send(closure, part())))
		})
	case 11:
		return pick(g, asm.Builtin("PUT", asm.Chain(part(), part()), zero), asm.Pick(part(), g.value(1), g.value(1)), asm.Send(zero, part()))
	}
	return asm.Let(part(), func(v asm.Expr) asm.Expr { return g.plumbing(depth-1, append(slices.Clip(values), v, v)...) })
}

// loop finds its own code in its message, [turns, [state, [code, kept]]], as compiled loops do.
// It opens kept in each turn, however old that has become.
func loop(turns uint64, kept asm.Expr, step func(state, kept asm.Expr) asm.Expr) asm.Expr {
	state := asm.Head(asm.Tail(asm.Message))
	turn := asm.Let(asm.Tail(asm.Tail(asm.Message)), func(env asm.Expr) asm.Expr {
		return asm.Send(asm.Head(env), asm.Chain(asm.Builtin("SUBTRACT", asm.Head(asm.Message), asm.Number(1)), step(state, asm.Tail(env)), env))
	})
	more := asm.Builtin("LESS", zero, asm.Head(asm.Message))
	code := asm.Const(asm.Program(asm.Send(asm.Pick(more, asm.Program(turn), asm.Program(state)), asm.Message)))
	return asm.Send(code, asm.Chain(asm.Number(turns), zero, code, kept))
}

// mutate changes one cell of v.
func (g *generator) mutate(v sexpr.Value) sexpr.Value {
	head, tail, isPair := v.Split()
	switch n := g.below(24); {
	case !isPair || n == 0:
		return pick(g, sexpr.Atom(uint64(g.below(16))), sexpr.Pair(sexpr.Atom(2), v), tail)
	case n < 3 || n < 12 && !head.IsAtom():
		return sexpr.Pair(g.mutate(head), tail)
	}
	return sexpr.Pair(head, g.mutate(tail))
}

// compareGenerated runs a generated program and three mutants of it, each also with too little gas.
func compareGenerated(t *testing.T, seed uint64, met tally) {
	t.Helper()
	g := generator{random: rand.NewPCG(seed, 1)}
	e := g.plumbing(4, asm.Message, asm.Tail(asm.Message))
	if seed%3 == 0 {
		e = loop(uint64(g.below(40)), asm.Message, func(state, kept asm.Expr) asm.Expr { return g.plumbing(2, state, kept) })
	}
	program := asm.Program(e)
	for mutations := range 4 {
		k := newStore()
		tx := k.next(packed(sexpr.Pair(program, sexpr.Pair(g.value(1), g.value(1)))))
		tx.Gas = 400_000
		r := agree(t, k, tx)
		met.note(fmt.Sprint(r.Reason, min(mutations, 1)), true)
		tx.Gas = r.Gas - 1 - kernel.Gas(g.below(50))
		same(t, "with too little gas", agree(t, k, tx).Reason, kernel.OutOfGas)
		program = g.mutate(program)
	}
}

func TestRoutinesAgreeWithTheInterpreter(t *testing.T) {
	t.Parallel()
	met := tally{}
	for seed := range uint64(600) {
		compareGenerated(t, seed, met)
	}
	met.require(t, 20, "committed 0", "veto 0", "committed 1", "bad operand 1", "bad instruction 1", "unknown object 1")
}

func FuzzRoutines(f *testing.F) {
	f.Add(uint64(1000))
	f.Fuzz(func(t *testing.T, seed uint64) { compareGenerated(t, seed, tally{}) })
}

// What it costs to open a pair depends on how many were built after it, and a routine builds fewer.
func TestRoutinesAgreeOnReach(t *testing.T) {
	t.Parallel()
	for _, ballast := range []int{2036, 2040, 2044, 2048, 2052} {
		e := loop(300, asm.Const(list(ballast)), func(state, kept asm.Expr) asm.Expr {
			return asm.Let(asm.Chain(state, state), func(early asm.Expr) asm.Expr {
				return asm.Builtin("TAIL", asm.Do(asm.Builtin("REVERSE", zero, kept), early))
			})
		})
		useUpFreeOpenings := asm.Times(20, asm.Builtin("LENGTH", asm.Message))
		k := newStore()
		tx := k.next(packed(sexpr.Pair(asm.Program(useUpFreeOpenings, e), list(5000))))
		same(t, "reason", agree(t, k, tx).Reason, kernel.Committed)
	}
	k := newStore()
	hoard := loop(50_000, zero, func(state, _ asm.Expr) asm.Expr { return asm.Chain(zero, state) })
	agree(t, k, k.next(packed(asm.Transaction(asm.Let(hoard, func(v asm.Expr) asm.Expr { return asm.Times(3, asm.Builtin("LENGTH", v)) })))))
}

// A routine joins steps into paths, of which one may be too long, or end at an atom.
func TestRoutinesAgreeOnPaths(t *testing.T) {
	t.Parallel()
	const depth = 34
	var tree sexpr.Value
	for i := range depth {
		tree = sexpr.Pair(sexpr.Pair(sexpr.Atom(uint64(i)), tree), tree)
	}
	met := tally{}
	for seed := range uint64(60) {
		g, e := generator{random: rand.NewPCG(seed, 3)}, asm.Message
		for range seed {
			e = pick(&g, asm.Tail, asm.Tail, asm.Tail, asm.Head)(e)
		}
		k := newStore()
		met.note(agree(t, k, k.next(packed(sexpr.Pair(asm.Program(e), tree)))).Reason.String(), true)
	}
	met.require(t, 10, "committed", "bad operand")
}

func TestRoutinesAgreeOnDepth(t *testing.T) {
	t.Parallel()
	for padding := range 4 {
		deeper := asm.Send(asm.Const(asm.Program(asm.Times(padding, zero), asm.Send(asm.Message, asm.Message), zero)), asm.Code)
		k := newStore()
		same(t, "reason", agree(t, k, k.next(packed(asm.Transaction(deeper, zero)))).Reason, kernel.TooDeep)
	}
}

// It is not parallel, since it empties the cache that other tests fill.
func TestPacksCostTheSameCachedOrNot(t *testing.T) {
	program := asm.Program(asm.Times(300, zero), asm.Builtin("ADD", asm.Message, asm.Number(1)))
	k := newStore()
	k.execute(assemble(asm.Create(asm.Do(asm.Unpacked(program), asm.Send(asm.Unpacked(program), asm.Message)))))
	tx := k.next(assemble(asm.Send(first, asm.Number(41))))

	kernel.ForgetPacks()
	cold, _ := k.try(tx, nil)
	coldReads := len(k.reads.pages)
	warm, _ := k.try(tx, nil)
	same(t, "result", warm.Result.String(), "42")
	same(t, "gas", warm.Gas, cold.Gas)
	same(t, "pages that the cache spares", coldReads-len(k.reads.pages), 1)
}

// Running every tail of a long program uses up the pack's fuel, and more packs than stay close to
// the processor are decoded as ordinary cells. Neither may show in a receipt.
func TestLimitsOfPacks(t *testing.T) {
	t.Parallel()
	k := newStore()
	everyTail := asm.Repeat(1000, asm.Unpacked(asm.Program(asm.Times(1001, zero))), func(code asm.Expr) asm.Expr {
		return asm.Do(asm.Send(code, zero), asm.Tail(code))
	})
	same(t, "every tail", agree(t, k, k.next(assemble(everyTail, zero))).Reason, kernel.Committed)

	var lengths []asm.Expr
	for i := range 3 {
		lengths = append(lengths, asm.Builtin("LENGTH", asm.Unpacked(asm.Program(asm.Times(100_000+i, zero)))))
	}
	same(t, "large packs", agree(t, k, k.next(assemble(asm.Chain(lengths...)))).Result.String(), "[100000, [100001, 100002]]")
}

// An object's program runs whatever its first element is, but a send to the same cell is classified.
// So a program that begins with a tag and sends to itself does not loop.
func TestRoutinesAgreeOnProgramsThatMeetThemselves(t *testing.T) {
	t.Parallel()
	met := tally{}
	for seed := range uint64(300) {
		g := generator{random: rand.NewPCG(seed, 2)}
		own := asm.Head(asm.Message)
		target := pick(&g, own, own, asm.Code, g.plumbing(2, own, asm.Code))
		_, rest, _ := asm.Program(zero, asm.Send(target, asm.Chain(pick(&g, own, zero), g.plumbing(2, own, asm.Message)))).Split()
		first := parse(pick(&g, "PAIR_TAG", "EXTERNAL_TAG", "0", "[6, 0]"))
		program := asm.Unpacked(sexpr.Pair(first, rest))
		for _, receiver := range []asm.Expr{program, asm.Send(zero, program)} {
			k := newStore()
			tx := k.next(assemble(asm.Send(receiver, asm.Chain(program, zero))))
			tx.Gas = 40_000
			met.note(agree(t, k, tx).Reason.String(), true)
		}
	}
	met.require(t, 20, "committed", "out of gas")
}

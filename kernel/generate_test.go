package kernel_test

import (
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A generator writes transactions that mostly commit and mostly end.
//
// Every message to a program is [fuel, payload], and a program sends to an object only while its
// fuel is a pair, passing on the tail. So objects call each other freely, themselves included.
type generator struct {
	random  *rand.PCG
	objects int // how many exist
}

// below uses only the generator's bits, which are the same in every version of Go.
func (g *generator) below(n int) int { return int(g.random.Uint64() % uint64(n)) }

func pick[T any](g *generator, choices ...T) T { return choices[g.below(len(choices))] }

func (g *generator) atom() sexpr.Value {
	switch g.below(8) {
	case 0:
		return sexpr.Atom(pick[uint64](g, 127, 128, 1<<32, math.MaxUint64))
	case 1:
		return bigAtom(pick(g, 9, 16, 17, 32, 33, 256, 257))
	}
	return sexpr.Atom(uint64(g.below(20)))
}

func (g *generator) value(depth int) sexpr.Value {
	switch n := g.below(30); {
	case n == 0:
		return list(120 + g.below(20)) // about a page
	case depth == 0 || n < 12:
		return g.atom()
	}
	return sexpr.Pair(g.value(depth-1), g.value(depth-1))
}

// noise is a program with no regard for the rules.
func (g *generator) noise() sexpr.Value {
	code := make([]sexpr.Value, 1+g.below(8))
	for i := range code {
		code[i] = pick(g, sexpr.Atom(2), sexpr.Atom(3), sexpr.Atom(uint64(g.below(18))), g.value(1))
	}
	return sexpr.Chain(code...)
}

func (g *generator) object() asm.Expr {
	if g.objects == 0 {
		return asm.Create(asm.Message)
	}
	return asm.Number(uint64(14 + g.below(g.objects)))
}

func (g *generator) leaf() asm.Expr {
	return pick(g, asm.Const(g.value(2)), asm.Const(g.value(2)), asm.Tail(asm.Message), asm.Tail(asm.Message),
		asm.Self, asm.Caller, asm.Builtin("NOW", asm.Self))
}

// history looks at the running object's log, which is the atom 0 at the top level.
func (g *generator) history() asm.Expr {
	return asm.If(asm.Log, asm.Log, pick(g,
		asm.Log,
		asm.Tail(asm.Log),
		asm.Head(asm.Head(asm.Log)),
		asm.Last(asm.Log),
		asm.Last(asm.Chain(asm.Self, asm.Last(asm.Log))),
		asm.Choose(asm.Builtin("EQUAL", asm.Log, asm.Tail(asm.Message)), asm.Self, asm.Caller),
		asm.Builtin("CHECKPOINT", asm.Self, asm.Log),
		asm.Builtin("CHECKPOINT", asm.Self, asm.Log),
		asm.Builtin("CHECKPOINT", asm.Self, asm.Tail(asm.Log)),
		asm.Builtin("CHECKPOINT", asm.Caller, asm.Self, asm.Log),
	))
}

// call sends to an object, if there is fuel.
func (g *generator) call(depth int) asm.Expr {
	send := asm.Send(g.object(), asm.Chain(asm.Tail(asm.Head(asm.Message)), g.expr(depth)))
	if g.below(3) == 0 {
		message := pick(g, asm.Tail(asm.Head(asm.Message)), asm.Const(asm.Atom("CHECKPOINT")))
		send = asm.If(asm.Log, send, asm.Send(asm.Self, asm.Chain(message, g.expr(depth))))
	}
	return asm.If(asm.Head(asm.Message), g.leaf(), send)
}

func (g *generator) expr(depth int) asm.Expr {
	if depth == 0 {
		return g.leaf()
	}
	part := func() asm.Expr { return g.expr(depth - 1) }
	switch n := g.below(100); {
	case n < 30:
		return g.call(depth - 1)
	case n < 45:
		return g.history()
	case n < 57:
		return asm.Chain(part(), part())
	case n < 62:
		return asm.Do(part(), part())
	case n < 68:
		return asm.Let(part(), func(v asm.Expr) asm.Expr {
			return asm.Builtin(pick(g, "HEAD", "TAIL"), asm.Choose(v, asm.Double(v), v))
		})
	case n < 73:
		return asm.Let(part(), func(v asm.Expr) asm.Expr { return asm.Builtin("EQUAL", v, pick(g, v, part())) })
	case n < 77:
		return asm.Let(part(), func(v asm.Expr) asm.Expr {
			return asm.Builtin("INCREMENT", asm.Choose(v, v, asm.Const(g.atom())))
		})
	case n < 83:
		return asm.If(part(), part(), part())
	case n < 89:
		return asm.Emit(g.leaf(), part())
	case n < 93:
		return asm.Send(asm.Create(part()), asm.Chain(asm.Number(0), part()))
	case n < 95:
		return asm.Send(asm.Number(0), pick(g, asm.Code, asm.Const(g.noise())))
	case n < 97:
		return asm.Send(asm.Const(g.noise()), part())
	case n < 98:
		return asm.Builtin(pick(g, "HEAD", "BRANCH", "INCREMENT"), part())
	}
	return asm.If(part(), g.leaf(), asm.Fail)
}

func (g *generator) transaction() sexpr.Value {
	input := sexpr.Pair(list(1+g.below(3)), g.value(2))
	switch n := g.below(20); {
	case g.objects < 3 || n == 0:
		return sexpr.Pair(asm.Program(asm.Create(g.expr(2), g.expr(3))), input)
	case n == 1:
		return sexpr.Pair(g.noise(), input)
	case n < 8:
		return sexpr.Pair(asm.Program(g.expr(3)), input)
	}
	return sexpr.Pair(asm.Program(g.call(1), g.call(1)), input)
}

// A step is a generated transaction, with what the paper makes of it.
type step struct {
	tx   sexpr.Value
	body kernel.Body
	want outcome
}

const seeds, stepsPerSeed = 40, 25

// histories holds a sequence of transactions for each seed.
var histories = sync.OnceValue(func() (all [seeds][]step) {
	for seed := range all {
		g := generator{random: rand.NewPCG(uint64(seed), 0)}
		p := paper{time: testTime}
		for len(all[seed]) < stepsPerSeed {
			tx := g.transaction()
			if want, finished := p.execute(tx); finished {
				all[seed] = append(all[seed], step{tx, bodyOf(tx), want})
				g.objects = min(len(p.log(natural(0))), 5) // a few busy objects make for long logs
			}
		}
	}
	return all
})

// forEachStep calls check for each generated transaction, with K as it is just before it.
func forEachStep(t *testing.T, check func(k *store, s step)) {
	t.Helper()
	for seed, history := range histories() {
		k := newStore()
		for i, s := range history {
			func() {
				defer func() {
					if t.Failed() {
						t.Logf("at seed %d, step %d: %.2000s", seed, i, s.tx)
					}
				}()
				check(k.clone(), s)
			}()
			k.execute(s.body)
		}
	}
}

// A tally counts how often a test met what it was written for.
type tally map[string]int

func (c tally) note(what string, met bool) {
	if met {
		c[what]++
	}
}

// require fails a test that would otherwise pass for lack of cases.
func (c tally) require(t *testing.T, least int, what ...string) {
	t.Helper()
	for _, w := range what {
		if c[w] < least {
			t.Errorf("the generated programs gave %d cases of %q, and the test needs %d", c[w], w, least)
		}
	}
}

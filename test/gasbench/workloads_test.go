//go:build unix

package gasbench

import (
	"math/rand/v2"
	"strings"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	zero  = asm.Number(0)
	first = asm.Number(14) // the first object to be created
)

// noise returns an atom of the given size that neither repeats nor compresses.
func noise(size int) sexpr.Value {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // it never fails
	b[0] |= 0x80
	return sexpr.BytesAtom(b)
}

func always(tx ...asm.Expr) func(uint64) sexpr.Value {
	return func(uint64) sexpr.Value { return asm.Transaction(tx...) }
}

// endless evaluates e for ever, with almost no gas spent on the loop. The value of start is e's message.
func endless(start, e asm.Expr) func(uint64) sexpr.Value {
	return always(asm.Forever(start, func(m asm.Expr) asm.Expr { return asm.Do(asm.Times(200, e), m) }))
}

// then sends the top of the stack to a target, at the least cost there is.
func then(target asm.Expr) asm.Expr { return asm.Send(target, asm.Do()) }

func builtin(name string) asm.Expr { return asm.Const(asm.Atom(name)) }

// nest applies PAIR a hundred times, which makes a list of sixes.
func nest(v asm.Expr) asm.Expr { return asm.Do(v, asm.Times(100, then(builtin("PAIR")))) }

// pairs builds a list of 100n pairs.
func pairs(n uint64) asm.Expr { return asm.Repeat(n, zero, nest) }

// atoms builds a list of n different atoms of the given size.
func atoms(n uint64, size int) asm.Expr {
	return asm.Repeat(n, asm.Chain(asm.Const(noise(size)), zero), func(list asm.Expr) asm.Expr {
		return asm.Chain(asm.Builtin("INCREMENT", asm.Head(list)), list)
	})
}

// tangle builds 40n pairs, each of which refers to one that is pages away when they are stored.
func tangle(n uint64) asm.Expr {
	return asm.Repeat(n, pairs(2), func(v asm.Expr) asm.Expr {
		return asm.Let(asm.Builtin("PAIR", v), func(closure asm.Expr) asm.Expr { return asm.Times(40, then(closure)) })
	})
}

func sized(tx func(n uint64) asm.Expr) func(uint64) sexpr.Value {
	return func(n uint64) sexpr.Value { return asm.Transaction(tx(n)) }
}

func each(n uint64, e asm.Expr) asm.Expr {
	return asm.Repeat(n, zero, func(asm.Expr) asm.Expr { return asm.Times(10, e) })
}

// litter keeps a value while it makes garbage for ever, which the collector lets grow to the size of that.
func litter(kept asm.Expr) asm.Expr {
	return asm.Forever(kept, func(m asm.Expr) asm.Expr { return asm.Do(asm.Times(200, asm.Chain(zero, zero)), m) })
}

func store(v asm.Expr) asm.Expr { return asm.Send(zero, v) }

var computing = []workload{
	{name: "push", tx: endless(zero, zero)},
	{name: "recall", tx: endless(zero, asm.Self)},
	{name: "tail-send", tx: always(asm.Forever(zero, func(m asm.Expr) asm.Expr { return m }))},
	{name: "call", tx: endless(zero, then(asm.Const(asm.Program(zero))))},
	{name: "increment", tx: endless(zero, then(builtin("INCREMENT")))},
	{name: "run-scattered", tx: always(run(scattered(24)))},
	{name: "run-far-apart", tx: always(run(scattered(80)))},
	{name: "run-strided", tx: always(run(strided))},
	{name: "recursion", tx: always(asm.Send(asm.Code, zero), zero)},
	{name: "garbage", tx: endless(zero, asm.Chain(zero, zero))},
	{name: "hoard", tx: always(asm.Forever(zero, nest))},
	{name: "hoard-then-garbage", tx: always(litter(pairs(29_000)))},
	{name: "hoard-deep", tx: always(descend(asm.Forever(zero, nest)))},
	{name: "hoard-atoms", tx: always(atoms(1<<40, 20_000))},
	{name: "hoard-short-atoms", tx: endless(asm.Const(noise(9)), then(builtin("INCREMENT")))},
	{name: "hash", tx: sized(func(n uint64) asm.Expr { return asm.Builtin("EQUAL", asm.Double(tangle(n))) })},
	{name: "hash-deep", tx: sized(func(n uint64) asm.Expr { return descend(asm.Builtin("EQUAL", asm.Double(pairs(n)))) })},
	{name: "hash-atoms", tx: sized(func(n uint64) asm.Expr { return asm.Builtin("EQUAL", asm.Double(atoms(n, 20_000))) })},
	{name: "compare", tx: endless(asm.Chain(pairs(1), pairs(1)), asm.Builtin("EQUAL", asm.Message))},
	{name: "input", tx: func(n uint64) sexpr.Value { return sexpr.Pair(sexpr.Atom(0), doubled(n)) }},
	{name: "input-and-hoard", tx: func(uint64) sexpr.Value {
		return sexpr.Pair(asm.Program(descend(asm.Forever(zero, nest))), doubled(50_000))
	}},
}

// doubled returns n pairs that take two bytes each in a body, and a call to SHA-256 each to hash.
func doubled(n uint64) sexpr.Value {
	v := noise(32)
	for range n {
		v = sexpr.Pair(v, v)
	}
	return v
}

// descend evaluates e, as a program of its own, once the stack has just taken its largest array.
func descend(e asm.Expr) asm.Expr {
	const perProgram = 100
	deeper := asm.Let(asm.Builtin("INCREMENT", asm.Message), func(depth asm.Expr) asm.Expr {
		full := asm.Builtin("EQUAL", depth, asm.Number(kernel.MaxStack/8/perProgram))
		return asm.Send(asm.Choose(full, asm.Const(asm.Program(e)), asm.Code), depth)
	})
	return asm.Send(asm.Const(asm.Program(asm.Times(perProgram, zero), deeper, zero)), zero)
}

var writing = []workload{
	{name: "return", tx: sized(pairs)},
	{name: "return-atoms", tx: sized(func(n uint64) asm.Expr { return atoms(n, 20_000) })},
	{name: "store", tx: sized(func(n uint64) asm.Expr { return store(pairs(n)) })},
	{name: "store-far", tx: sized(func(n uint64) asm.Expr { return store(tangle(n)) })},
	{name: "store-atoms", tx: sized(func(n uint64) asm.Expr { return store(atoms(n, 20_000)) })},
	{name: "store-pages", tx: sized(func(n uint64) asm.Expr { return store(atoms(n, 257)) })},
	{name: "emit", tx: sized(func(n uint64) asm.Expr {
		return each(n, then(asm.Const(sexpr.Pair(asm.Atom("EXTERNAL_TAG"), sexpr.Atom(0)))))
	})},
	{name: "emit-shared", tx: sized(func(n uint64) asm.Expr {
		return asm.Let(pairs(10), func(v asm.Expr) asm.Expr { return asm.Times(int(n), asm.Emit(zero, v)) })
	})},
	{name: "create", tx: sized(func(n uint64) asm.Expr { return each(n, store(zero)) })},
	{name: "entries", prepare: func(r *replica) { r.commit(1, store(zero)) },
		tx: sized(func(n uint64) asm.Expr { return each(n, then(first)) })},
}

// A keeper prepends each atom that it is sent to the list that is its state. A pair it runs as a
// program, with that list as the message.
var keeper = asm.If(asm.Builtin("EQUAL", asm.Self, asm.Caller), zero, asm.If(asm.Message,
	asm.Send(asm.Self, asm.Chain(builtin("CHECKPOINT"), zero, state)),
	asm.Send(asm.Message, state)))

var state = asm.Let(asm.Builtin("CHECKPOINT", asm.Self, asm.Log), func(found asm.Expr) asm.Expr {
	return asm.Tail(asm.Choose(found, asm.Const(sexpr.Pair(sexpr.Atom(0), sexpr.Atom(0))), found))
})

// grow makes a keeper whose list has each pair on a page of its own, far from the next on disk.
func grow(n int) func(*replica) {
	return func(r *replica) {
		r.commit(1, asm.Create(keeper))
		r.commit(n, asm.Send(first, zero), store(asm.Const(noise(4000))))
	}
}

// inside runs e as the keeper, with its list as the message.
func inside(e asm.Expr) asm.Expr { return asm.Send(first, asm.Const(asm.Program(e))) }

// crowd makes 270,000 objects.
func crowd(r *replica) { r.commit(15, each(1800, store(zero))) }

var reading = []workload{
	{name: "walk-log", prepare: grow(45_000), tx: always(inside(asm.Builtin("LENGTH", asm.Log)))},
	{name: "walk-list", prepare: grow(45_000), tx: always(inside(asm.Builtin("LENGTH", asm.Message)))},
	{name: "run-list", prepare: grow(1500), tx: always(inside(run(asm.Message)))},
	{name: "run-long-list", prepare: grow(15_000), tx: always(inside(run(asm.Message)))},
	{name: "read-full-pages", prepare: func(r *replica) {
		r.commit(1, asm.Create(keeper))
		r.commit(4, inside(asm.Send(asm.Self, asm.Chain(builtin("CHECKPOINT"), asm.Repeat(4000, asm.Message, nest)))))
	}, tx: always(inside(asm.Forever(asm.Message, func(list asm.Expr) asm.Expr {
		return asm.Do(asm.Builtin("EQUAL", list, asm.Code), asm.Builtin("SKIP", asm.Number(128), list))
	})))},
	{name: "ask-of-objects", prepare: crowd, tx: always(asm.Forever(zero, func(i asm.Expr) asm.Expr {
		return asm.Let(asm.Builtin("MODULO", asm.Builtin("ADD", i, asm.Number(100_003)), asm.Number(270_000)),
			func(i asm.Expr) asm.Expr { return asm.Do(asm.Builtin("CREATED", i), i) })
	}))},
	{name: "visit-objects", prepare: crowd, tx: sized(func(n uint64) asm.Expr {
		return asm.Repeat(n, zero, func(i asm.Expr) asm.Expr {
			return asm.Let(asm.Builtin("MODULO", asm.Builtin("ADD", i, asm.Number(100_003)), asm.Number(270_000)),
				func(i asm.Expr) asm.Expr { return asm.Do(asm.Send(asm.Builtin("ADD", i, first), zero), i) })
		})
	})},
}

// again sends the same message to a built-in for ever.
func again(name string, operands ...asm.Expr) func(uint64) sexpr.Value {
	return endless(asm.Chain(operands...), asm.Builtin(name, asm.Message))
}

func big(size int) asm.Expr { return asm.Const(noise(size)) }

// forged is a map of forks alone, all the way down, which shares its branches.
func forged() asm.Expr {
	tree := sexpr.Chain(sexpr.Atom(0), sexpr.Atom(0), sexpr.Atom(0))
	for bit := range uint64(257) {
		tree = sexpr.Chain(sexpr.Atom(bit+1), tree, tree)
	}
	return asm.Const(tree)
}

// scattered builds a list whose pairs lie at uneven distances in memory, so that no prefetcher can
// follow it. Between one and the next are up to gap others. It takes about 35 million gas.
func scattered(gap int) asm.Expr {
	const unrolled, cells = 250, 1_200_000
	random := rand.New(rand.NewPCG(1, 1))
	return asm.Repeat(uint64(cells/unrolled/(2+gap/2)), zero, func(list asm.Expr) asm.Expr {
		for range unrolled {
			list = asm.Chain(asm.Do(zero, asm.Times(random.IntN(gap), then(builtin("PAIR")))), list)
		}
		return list
	})
}

// strided builds a list that just fills the kernel's table of recent pairs, each pair on a page of
// virtual memory of its own. An odd number of pairs is built from one to the next.
var strided = asm.Repeat(2000, zero, func(list asm.Expr) asm.Expr {
	return asm.Chain(asm.Do(zero, asm.Times(101, then(builtin("PAIR")))), list)
})

// run sends to a list for ever. Its elements must be neither instructions nor tags.
func run(list asm.Expr) asm.Expr {
	return asm.Forever(list, func(list asm.Expr) asm.Expr { return asm.Do(asm.Send(list, zero), list) })
}

// lookups reads a map of 100n entries in a random order.
func lookups(n uint64) asm.Expr {
	return asm.Forever(asm.Chain(zero, asm.Builtin("INDEX", pairs(n))), func(m asm.Expr) asm.Expr {
		key := asm.Builtin("MODULO", asm.Builtin("ADD", asm.Head(m), asm.Number(100_003)), asm.Number(100*n))
		return asm.Let(asm.Chain(key, asm.Tail(m)), func(m asm.Expr) asm.Expr { return asm.Do(asm.Builtin("GET", m), m) })
	})
}

var builtins = []workload{
	{name: "add", tx: again("ADD", asm.Number(1), asm.Number(2))},
	{name: "add-long", tx: again("ADD", big(9), big(9))},
	{name: "add-huge", tx: again("ADD", big(20_000), big(20_000))},
	{name: "xor-negative", tx: again("XOR", asm.Chain(zero, big(9)), zero, big(10))},
	{name: "multiply", tx: again("MULTIPLY", big(320), big(321))},
	{name: "divide", tx: again("DIVIDE", asm.Number(1<<63), asm.Number(3))},
	{name: "divide-long", tx: again("DIVIDE", asm.Chain(zero, big(15)), big(9))},
	{name: "divide-huge", tx: again("DIVIDE", big(20_000), big(15))},
	{name: "divide-square", tx: again("MODULO", big(1600), big(800))},
	{name: "shift", tx: again("SHIFT", asm.Number(100_000), asm.Number(1))},
	{name: "less", tx: again("LESS", big(9), big(9))},
	{name: "length", tx: again("LENGTH", scattered(24))},
	{name: "checkpoint", tx: again("CHECKPOINT", big(16), asm.Repeat(1000, zero, func(list asm.Expr) asm.Expr {
		return asm.Chain(asm.Chain(big(16), builtin("CHECKPOINT"), zero), list)
	}))},
	{name: "reverse", tx: always(asm.Forever(pairs(100), func(list asm.Expr) asm.Expr { return asm.Builtin("REVERSE", list, list) }))},
	{name: "get", tx: always(lookups(4000))},
	{name: "get-hashed", tx: again("GET", big(9), zero, big(10), zero)},
	{name: "get-deep", tx: again("GET", zero, forged())},
	{name: "put-deep", tx: again("PUT", asm.Chain(zero, zero), forged())},
	{name: "delete-deep", tx: again("DELETE", zero, forged())},
	{name: "values", tx: again("VALUES", forged())},
	{name: "size", tx: again("SIZE", asm.Number(1<<60))},
	{name: "join", tx: again("JOIN", pairs(100))},
	{name: "join-short", tx: again("JOIN", asm.Number(0x0161), zero)},
	{name: "slice", tx: again("SLICE", zero, asm.Number(7), asm.Number(1<<60))},
	{name: "find", tx: again("FIND", zero, repeated(30, "b"), repeated(20_000, ""))},
	{name: "find-long", tx: again("FIND", zero, repeated(70, "b"), repeated(20_000, ""))},
	{name: "digits", tx: again("DIGITS", asm.Number(3), asm.Number(1<<63))},
	{name: "digits-huge", tx: again("DIGITS", asm.Number(3), big(200))},
	{name: "sha256", tx: again("SHA256", big(20_000))},
	{name: "sha256-short", tx: again("SHA256", zero)},
}

// repeated is the text of n letters a, and then end.
func repeated(n int, end string) asm.Expr {
	return asm.Const(sexpr.BytesAtom([]byte("\x01" + strings.Repeat("a", n) + end)))
}

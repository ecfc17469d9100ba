//go:build unix

package gasbench

import (
	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// packed evaluates e so many times over and over again, in a pack, where instructions are cheapest.
// Some thousands of times make a program too long to be translated.
func packed(times int, start, e asm.Expr) func(uint64) sexpr.Value {
	loop := asm.Program(asm.Times(times, e), asm.Send(asm.Code, asm.Message))
	return always(asm.Send(asm.Unpacked(loop), start))
}

// unpacking unpacks a different atom in each turn, so that no cache helps, and hands it to use.
// The atoms differ in the last bytes of the first cell, which is long.
func unpacking(v sexpr.Value, use func(pack asm.Expr) asm.Expr) func(uint64) sexpr.Value {
	const bytesBefore = 40
	binary := sexpr.Encode(sexpr.Pair(noise(64), v))
	one := asm.Builtin("SHIFT", asm.Number(uint64(8*(len(binary)-bytesBefore))), asm.Number(1))
	return always(asm.Forever(asm.Const(sexpr.BytesAtom(binary)), func(atom asm.Expr) asm.Expr {
		return asm.Do(asm.Let(asm.Builtin("UNPACK", atom), use), asm.Builtin("ADD", atom, one))
	}))
}

// everyTail runs the first twenty tails of a program, which uses up the fuel for translating it.
func everyTail(code asm.Expr) asm.Expr {
	return asm.Repeat(20, code, func(code asm.Expr) asm.Expr { return asm.Do(asm.Send(code, zero), asm.Tail(code)) })
}

var packs = []workload{
	{name: "packed-push", tx: packed(20_000, zero, zero)},
	{name: "packed-increment", tx: packed(10_000, zero, then(builtin("INCREMENT")))},
	{name: "packed-garbage", tx: packed(10_000, zero, asm.Send(asm.Const(sexpr.Pair(asm.Atom("PAIR_TAG"), sexpr.Atom(0))), zero))},
	{name: "packed-closures", tx: packed(10_000, zero, then(builtin("PAIR")))},
	{name: "packed-pairs", tx: always(asm.Send(asm.Unpacked(asm.Program(asm.Let(asm.Builtin("PAIR", zero), func(deferred asm.Expr) asm.Expr {
		return asm.Times(10_000, asm.Send(deferred, zero))
	}), asm.Send(asm.Code, zero))), zero))},
	{name: "packed-head", tx: packed(10_000, asm.Chain(zero, zero), asm.Head(asm.Message))},
	{name: "packed-call", tx: packed(10_000, zero, then(asm.Const(asm.Program(zero))))},
	{name: "packed-divide", tx: packed(5000, asm.Chain(asm.Number(1<<63), asm.Number(3)), asm.Builtin("DIVIDE", asm.Message))},
	{name: "routine-tail-send", tx: packed(0, zero, zero)},
	{name: "routine-increment", tx: packed(1000, zero, then(builtin("INCREMENT")))},
	{name: "unpack-and-hash", tx: unpacking(doubled(20_000), func(v asm.Expr) asm.Expr { return asm.Builtin("EQUAL", v, asm.Code) })},
	{name: "unpack-and-translate", tx: unpacking(asm.Program(asm.Times(20, zero), asm.Times(700, asm.Builtin("PAIR", zero))), everyTail)},
	{name: "unpack-small", tx: unpacking(asm.Program(asm.Times(100, zero)), everyTail)},
	{name: "sort", tx: again("SORT", asm.Repeat(100_000, asm.Chain(asm.Chain(zero, zero), zero), func(list asm.Expr) asm.Expr {
		key := asm.Builtin("MODULO", asm.Builtin("ADD", asm.Head(asm.Head(list)), asm.Number(61_803)), asm.Number(100_003))
		return asm.Chain(asm.Chain(key, zero), list)
	}))},
}

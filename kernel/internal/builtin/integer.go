package builtin

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// An integer is spelled as the atom n, or as the pair [0, n] for -n where n is not 0.
// Each operation has a path for 64-bit magnitudes and otherwise falls back on math/big.
type integer struct {
	negative  bool
	magnitude graph.Value
}

func (e *Env) integer(v graph.Value) integer {
	if v.IsAtom() {
		return integer{magnitude: v}
	}
	tag, magnitude := e.Split(v)
	demand(tag.Is(0) && magnitude.IsAtom() && !magnitude.Is(0))
	return integer{true, magnitude}
}

func (e *Env) integers(x, y graph.Value) (a, b integer) { return e.integer(x), e.integer(y) }

// signed is the inverse of [Env.integer].
func (e *Env) signed(negative bool, magnitude graph.Value) graph.Value {
	if negative && !magnitude.Is(0) {
		return e.Pair(graph.Atom(0), magnitude)
	}
	return magnitude
}

func words(a, b integer) (x, y uint64, ok bool) {
	return graph.Words(a.magnitude, b.magnitude)
}

func (e *Env) big(a integer) *big.Int {
	e.Charge(gas.BigByte.Times(a.magnitude.Size()))
	n := e.Open(a.magnitude).Big()
	if a.negative {
		n.Neg(n)
	}
	return n
}

// compute applies a method of big.Int whose time is linear, or has been paid for.
func (e *Env) compute(op func(z, x, y *big.Int) *big.Int, a, b integer) graph.Value {
	e.Charge(gas.BigNumber)
	n := op(new(big.Int), e.big(a), e.big(b))
	return e.signed(n.Sign() < 0, e.BytesAtom(string(n.Bytes())))
}

// chargeProduct pays for schoolbook multiplication or division, which no method of big.Int exceeds.
func (e *Env) chargeProduct(a, b integer) {
	const block = 16
	e.Charge(gas.BigProduct.Times(a.magnitude.Size()/block + 1).Times(b.magnitude.Size()/block + 1))
}

// add answers [a, b] with a + b.
func add(e *Env, left, right graph.Value) graph.Value { return e.sum(e.integers(left, right)) }

// subtract answers [a, b] with a - b.
func subtract(e *Env, left, right graph.Value) graph.Value {
	a, b := e.integers(left, right)
	return e.sum(a, integer{!b.negative, b.magnitude})
}

func (e *Env) sum(a, b integer) graph.Value {
	switch x, y, small := words(a, b); {
	case !small, a.negative == b.negative && x > math.MaxUint64-y:
		return e.compute((*big.Int).Add, a, b)
	case a.negative == b.negative:
		return e.signed(a.negative, graph.Atom(x+y))
	case x >= y:
		return e.signed(a.negative, graph.Atom(x-y))
	default:
		return e.signed(b.negative, graph.Atom(y-x))
	}
}

// multiply answers [a, b] with a × b.
func multiply(e *Env, left, right graph.Value) graph.Value {
	a, b := e.integers(left, right)
	x, y, small := words(a, b)
	if high, low := bits.Mul64(x, y); small && high == 0 {
		return e.signed(a.negative != b.negative, graph.Atom(low))
	}
	e.chargeProduct(a, b)
	return e.compute((*big.Int).Mul, a, b)
}

// divide answers [a, b] with a ÷ b, rounded down.
func divide(e *Env, left, right graph.Value) graph.Value {
	a, b := e.integers(left, right)
	demand(!b.magnitude.Is(0))
	x, y, small := words(a, b)
	if !small {
		e.chargeProduct(a, b)
		return e.compute(floorDiv, a, b)
	}
	quotient := x / y
	if a.negative != b.negative && x%y != 0 {
		quotient++
	}
	return e.signed(a.negative != b.negative, graph.Atom(quotient))
}

// modulo answers [a, b] with what divide leaves over, which has the sign of b.
func modulo(e *Env, left, right graph.Value) graph.Value {
	a, b := e.integers(left, right)
	demand(!b.magnitude.Is(0))
	x, y, small := words(a, b)
	if !small {
		e.chargeProduct(a, b)
		return e.compute(floorMod, a, b)
	}
	rest := x % y
	if a.negative != b.negative && rest != 0 {
		rest = y - rest
	}
	return e.signed(b.negative, graph.Atom(rest))
}

func floorDiv(z, x, y *big.Int) *big.Int {
	if _, rest := z.QuoRem(x, y, new(big.Int)); rest.Sign() == -y.Sign() {
		z.Sub(z, big.NewInt(1))
	}
	return z
}

func floorMod(z, x, y *big.Int) *big.Int {
	if z.Rem(x, y).Sign() == -y.Sign() {
		z.Add(z, y)
	}
	return z
}

// and, or and xor answer [a, b] bit by bit, reading negative numbers in two's complement.
var (
	and = bitwise(func(x, y uint64) uint64 { return x & y }, (*big.Int).And)
	or  = bitwise(func(x, y uint64) uint64 { return x | y }, (*big.Int).Or)
	xor = bitwise(func(x, y uint64) uint64 { return x ^ y }, (*big.Int).Xor)
)

func bitwise(short func(x, y uint64) uint64, long func(z, x, y *big.Int) *big.Int) func(*Env, graph.Value, graph.Value) graph.Value {
	return func(e *Env, left, right graph.Value) graph.Value {
		a, b := e.integers(left, right)
		if x, y, small := words(a, b); small && !a.negative && !b.negative {
			return graph.Atom(short(x, y))
		}
		return e.compute(long, a, b)
	}
}

// shift answers [n, a] with a × 2^n, rounded down. The size of n must be below 2^31.
func shift(e *Env, left, right graph.Value) graph.Value {
	by, a := e.integers(left, right)
	n := word(by.magnitude)
	demand(n <= math.MaxInt32)
	x, small := a.magnitude.Uint64()
	switch {
	case by.negative && small && !a.negative:
		return graph.Atom(x >> n)
	case by.negative:
		return e.compute(func(z, x, _ *big.Int) *big.Int { return z.Rsh(x, uint(n)) }, a, integer{})
	case small && x<<n>>n == x:
		return e.signed(a.negative, graph.Atom(x<<n))
	}
	e.Charge(gas.BigByte.Times(int(n / 8)))
	return e.compute(func(z, x, _ *big.Int) *big.Int { return z.Lsh(x, uint(n)) }, a, integer{})
}

// less tests [a, b]: is a < b?
func less(e *Env, left, right graph.Value) bool {
	if x, y, small := graph.Words(left, right); small {
		return x < y
	}
	a, b := e.integers(left, right)
	if a.negative != b.negative {
		return a.negative
	}
	if a.negative {
		a, b = b, a
	}
	if x, y, small := words(a, b); small {
		return x < y
	}
	size := a.magnitude.Size()
	if size != b.magnitude.Size() {
		return size < b.magnitude.Size()
	}
	e.Charge(gas.BigByte.Times(size))
	return e.Bytes(a.magnitude) < e.Bytes(b.magnitude)
}

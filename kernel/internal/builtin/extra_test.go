package builtin_test

import (
	"bytes"
	"maps"
	"math/big"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const limit = 1_000_000

func try(t testing.TB, builtin uint64, operands ...sexpr.Value) kernel.Receipt {
	t.Helper()
	program := sexpr.Chain(sexpr.Atom(atoms.Recall), sexpr.Atom(1), sexpr.Atom(builtin), sexpr.Atom(atoms.Send), sexpr.Atom(0))
	k := kernel.Memory{Gas: limit}
	receipt, err := k.Query(sexpr.Pair(program, sexpr.Chain(operands...)))
	if err != nil {
		t.Fatal(err)
	}
	return receipt
}

func ask(t testing.TB, builtin uint64, operands ...sexpr.Value) sexpr.Value {
	t.Helper()
	receipt := try(t, builtin, operands...)
	if receipt.Reason != kernel.Committed {
		t.Fatalf("built-in %d of %s: %s", builtin, sexpr.Chain(operands...), receipt.Reason)
	}
	return receipt.Result
}

func expect(t testing.TB, want sexpr.Value, builtin uint64, operands ...sexpr.Value) {
	t.Helper()
	if got := ask(t, builtin, operands...); !got.Equal(want) {
		t.Fatalf("built-in %d of %s is %s, want %s", builtin, sexpr.Chain(operands...), got, want)
	}
}

func integer(n *big.Int) sexpr.Value {
	if n.Sign() < 0 {
		return sexpr.Pair(sexpr.Atom(0), sexpr.BytesAtom(n.Bytes()))
	}
	return sexpr.BigAtom(n)
}

func text(s string) sexpr.Value { return sexpr.BytesAtom([]byte("\x01" + s)) }

func list(elements ...sexpr.Value) sexpr.Value {
	return sexpr.Chain(append(elements, sexpr.Atom(0))...)
}

// The page gives each extra built-in a row, and every example in it is true.
func TestDocumentedExamples(t *testing.T) {
	page, err := os.ReadFile("../../../docs/builtins.md")
	if err != nil {
		t.Fatal(err)
	}
	quoted := regexp.MustCompile(`"[^"]*"`)
	parse := func(s string) sexpr.Value {
		v, err := sexpr.Parse(quoted.ReplaceAllStringFunc(s, func(q string) string { return text(strings.Trim(q, `"`)).String() }))
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
	rows := make(map[string]bool)
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| (\\d+) \\|.*").FindAllStringSubmatch(string(page), -1) {
		builtin := atoms.Named[row[1]]
		rows[row[1]] = sexpr.Atom(builtin-atoms.ExtraFrom).String() == row[2]
		for _, example := range regexp.MustCompile("`([^`]+)` → `([^`]+)`").FindAllStringSubmatch(row[0], -1) {
			expect(t, parse(example[2]), builtin, parse(example[1]))
		}
	}
	for name, atom := range atoms.Named {
		if atom >= atoms.ExtraFrom && !rows[name] {
			t.Errorf("no row gives %s its number", name)
		}
	}
}

// edges are the integers around each size at which the arithmetic changes its path.
func edges() (ns []*big.Int) {
	for _, bits := range []uint{0, 2, 32, 63, 64, 65, 130} {
		for _, offset := range []int64{-1, 0, 1} {
			n := new(big.Int).Lsh(big.NewInt(1), bits)
			n.Add(n, big.NewInt(offset))
			ns = append(ns, n, new(big.Int).Neg(n))
		}
	}
	return ns
}

func TestArithmetic(t *testing.T) {
	for _, x := range edges() {
		for _, y := range edges() {
			a, b := integer(x), integer(y)
			for builtin, op := range map[uint64]func(z, x, y *big.Int) *big.Int{
				atoms.Add: (*big.Int).Add, atoms.Subtract: (*big.Int).Sub, atoms.Multiply: (*big.Int).Mul,
				atoms.And: (*big.Int).And, atoms.Or: (*big.Int).Or, atoms.Xor: (*big.Int).Xor,
			} {
				expect(t, integer(op(new(big.Int), x, y)), builtin, a, b)
			}
			if less := ask(t, atoms.Less, a, b).IsAtom(); less != (x.Cmp(y) < 0) {
				t.Fatalf("%s < %s is %v", x, y, less)
			}
			if y.Sign() != 0 {
				ratio := new(big.Rat).SetFrac(x, y)
				floor := new(big.Int).Div(ratio.Num(), ratio.Denom()) // the denominator is positive
				expect(t, integer(floor), atoms.Divide, a, b)
				expect(t, integer(new(big.Int).Sub(x, new(big.Int).Mul(floor, y))), atoms.Modulo, a, b)
			}
		}
		for _, n := range []int64{0, 1, 31, 63, 64, 65, 200} {
			expect(t, integer(new(big.Int).Lsh(x, uint(n))), atoms.Shift, integer(big.NewInt(n)), integer(x))
			expect(t, integer(new(big.Int).Rsh(x, uint(n))), atoms.Shift, integer(big.NewInt(-n)), integer(x))
		}
	}
}

// A map answers as a Go map does, and has the same shape however it came by its entries.
func TestMap(t *testing.T) {
	var keys []sexpr.Value // in order of path
	for _, n := range []uint64{0, 1, 2, 3, 7, 8, 100, 1 << 32, 1 << 63, 1<<64 - 1} {
		keys = append(keys, sexpr.Atom(n))
	}
	hashed := []sexpr.Value{text("a long enough text"), text("another long text"), list(sexpr.Atom(0)), list(sexpr.Atom(1)), list(text("a"))}
	slices.SortFunc(hashed, func(a, b sexpr.Value) int {
		x, y := a.Hash(), b.Hash()
		return bytes.Compare(x[:], y[:])
	})
	keys = append(keys, hashed...)

	random, model := rand.New(rand.NewPCG(1, 2)), make(map[int]sexpr.Value)
	var tree sexpr.Value
	for step := range uint64(400) {
		if i := random.IntN(len(keys)); random.IntN(5) < 3 {
			tree, model[i] = ask(t, atoms.Put, sexpr.Pair(keys[i], sexpr.Atom(step)), tree), sexpr.Atom(step)
		} else {
			tree = ask(t, atoms.Delete, keys[i], tree)
			delete(model, i)
		}
		var rebuilt sexpr.Value
		var values []sexpr.Value
		for _, i := range slices.Sorted(maps.Keys(model)) {
			rebuilt, values = ask(t, atoms.Put, sexpr.Pair(keys[i], model[i]), rebuilt), append(values, model[i])
		}
		if !tree.Equal(rebuilt) {
			t.Fatalf("step %d: %s has the entries of %s", step, tree, rebuilt)
		}
		expect(t, list(values...), atoms.Values, tree)
		for i, key := range keys {
			var entry sexpr.Value
			if v, ok := model[i]; ok {
				entry = sexpr.Pair(key, v)
			}
			expect(t, entry, atoms.Get, key, tree)
		}
	}
}

func TestIndexIsRepeatedPut(t *testing.T) {
	var tree sexpr.Value
	var elements []sexpr.Value
	for i := range uint64(40) {
		expect(t, tree, atoms.Index, list(elements...))
		tree, elements = ask(t, atoms.Put, sexpr.Pair(sexpr.Atom(i), sexpr.Atom(100+i)), tree), append(elements, sexpr.Atom(100+i))
	}
}

func TestFindAcrossWindows(t *testing.T) {
	for _, part := range []string{"", "\x00", "ab", strings.Repeat("ab", 40)} {
		for at := range 140 {
			s := strings.Repeat("a", at) + part + "zz"
			for _, from := range []int{0, at, at + 1} {
				got, found := ask(t, atoms.Find, sexpr.Atom(uint64(from)), text(part), text(s)).Uint64()
				if want := strings.Index(s[from:], part); found != (want >= 0) || found && int(got) != from+want {
					t.Fatalf("%q in %q from %d: got %d, %v", part, s, from, got, found)
				}
			}
		}
	}
}

func TestBadOperands(t *testing.T) {
	for name, operands := range map[string][]string{
		"ADD": {"1", "[[0, 0], 1]", "[[1, 1], 1]", "[1, [0, [1, 1]]]"}, "DIVIDE": {"[1, 0]"}, "MODULO": {"[18446744073709551616, 0]"},
		"SHIFT": {"[2147483648, 1]", "[[0, 2147483648], 1]"}, "TAGGED": {"1", "[[1, 1], 1]"},
		"LENGTH": {"1", "[1, 1]"}, "SKIP": {"[2, [1, 0]]"}, "REVERSE": {"[0, [1, 1]]"}, "INDEX": {"[1, 1]"},
		"GET": {"[1, 1]", "[1, [0, 1]]", "[1, [258, 0, 0]]", "[0, [1, 0, 0]]", "[0, [1, [1, [0, 0, 0], 0], 0]]"},
		"PUT": {"[1, 0]", "[[1, 1], 1]"}, "VALUES": {"[2, [2, [0, 0, 0], [0, 1, 0]], [0, 2, 0]]"},
		"SIZE": {"[1, 1]"}, "JOIN": {"[[1, 1], 0]"}, "SLICE": {"[1, 0, 353]", "[0, 2, 353]"}, "FIND": {"[2, 1, 353]"},
		"DIGITS": {"[1, 5]", "[37, 5]", "[10, [0, 5]]"},
	} {
		for _, operand := range operands {
			v, err := sexpr.Parse(operand)
			if r := try(t, atoms.Named[name], v); err != nil || r.Reason != kernel.BadOperand {
				t.Errorf("%s of %s: %s, %v", name, operand, r.Reason, err)
			}
		}
	}
}

// Each of these small operands asks for far more work than the limit pays for.
func TestWorkIsPaidForFirst(t *testing.T) {
	forged := sexpr.Chain(sexpr.Atom(0), sexpr.Atom(0), sexpr.Atom(0))
	for bit := range uint64(200) {
		forged = sexpr.Chain(sexpr.Atom(bit+1), forged, forged)
	}
	long := text(strings.Repeat("a", 12_000))
	for builtin, operand := range map[uint64]sexpr.Value{
		atoms.Values:   forged,
		atoms.Shift:    sexpr.Pair(sexpr.Atom(1<<31-1), sexpr.Atom(1)),
		atoms.Join:     list(slices.Repeat([]sexpr.Value{long}, 500)...),
		atoms.Multiply: sexpr.Pair(long, long),
		atoms.Digits:   sexpr.Pair(sexpr.Atom(3), long),
	} {
		if reach := try(t, atoms.Choose, operand); reach.Reason != kernel.Committed {
			t.Fatalf("the operand of built-in %d is itself too dear", builtin)
		}
		if r := try(t, builtin, operand); r.Reason != kernel.OutOfGas {
			t.Errorf("built-in %d: %s", builtin, r.Reason)
		}
	}
}

// A built-in answers any message or aborts, and never panics.
func FuzzExtra(f *testing.F) {
	leaf := func(key uint64) sexpr.Value { return sexpr.Chain(sexpr.Atom(0), sexpr.Atom(key), text("v")) }
	tree := sexpr.Chain(sexpr.Atom(2), leaf(1), leaf(2))
	for _, seed := range []sexpr.Value{
		tree, sexpr.Pair(sexpr.Atom(2), tree), sexpr.Pair(sexpr.Pair(text("a rather long key"), tree), tree),
		sexpr.Pair(integer(big.NewInt(-3)), text("more than a word")), sexpr.Chain(sexpr.Atom(1), sexpr.Atom(3), text("abcd")),
		list(text("a"), text("bc")),
	} {
		f.Add(sexpr.Encode(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		message, err := sexpr.Decode(data)
		if err != nil {
			return
		}
		for builtin := uint64(atoms.Choose); builtin <= atoms.SHA256; builtin++ {
			if r := try(t, builtin, message).Reason; r != kernel.Committed && r != kernel.BadOperand && r != kernel.OutOfGas {
				t.Fatalf("built-in %d of %s: %s", builtin, message, r)
			}
		}
	})
}

func TestSortIsStable(t *testing.T) {
	ns := slices.Concat(edges(), edges())
	for n := range ns {
		var elements []sexpr.Value
		var order []int
		for i := range n {
			elements, order = append(elements, sexpr.Pair(integer(ns[i]), sexpr.Atom(uint64(i)))), append(order, i)
		}
		slices.SortStableFunc(order, func(a, b int) int { return ns[a].Cmp(ns[b]) })
		var want []sexpr.Value
		for _, i := range order {
			want = append(want, elements[i])
		}
		expect(t, list(want...), atoms.Sort, list(elements...))
	}
}

package client

import (
	"errors"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

type (
	Stamp struct {
		At time.Time `json:"at"`
		ID int       `json:"id"` // hidden by order's
	}
	Extra struct{ Note string }
	order struct {
		Stamp
		*Extra
		kernel.Identity
		ID      string `json:"id"`
		Skipped int    `json:"-"`
		Empty   []int  `json:"empty,omitempty"`
		Zero    Stamp  `json:"zero,omitzero"`
	}
)

var (
	huge            = new(big.Int).Lsh(big.NewInt(1), 130)
	longIdentity, _ = kernel.ParseIdentity("340282366920938463463374607431768211455")
)

func source(t *testing.T, v Value) string {
	t.Helper()
	n, err := value.Decode(v.whole)
	if err != nil {
		t.Fatal(err)
	}
	return n.String()
}

func TestGoValuesGoInAndComeOutTheSame(t *testing.T) {
	for want, v := range map[string]any{
		`True`:                    true,
		`-9223372036854775808`:    int64(math.MinInt64),
		`18446744073709551615`:    uint64(math.MaxUint64),
		"-" + huge.String():       new(big.Int).Neg(huge),
		longIdentity.String():     longIdentity,
		`"é\n"`:                   "é\n",
		`"\xff\x00"`:              []byte{0xff, 0},
		`"10.0.0.1"`:              netip.MustParseAddr("10.0.0.1"),
		`90000`:                   90 * time.Second,
		`None`:                    (*int)(nil),
		`[[1], []]`:               [][]int{{1}, {}},
		`("a", "b")`:              [2]string{"a", "b"},
		`{-1: 0, 9: 1, 10: 2}`:    map[int]int{10: 2, 9: 1, -1: 0},
		`{(1, 2): 3, (1, 10): 4}`: map[[2]int]int{{1, 10}: 4, {1, 2}: 3},
		`{"a": None, "b": [7]}`:   map[string]any{"b": []any{big.NewInt(7)}, "a": nil},
		`{"at": 1500, "Note": "n", "Identity": 0, "id": "x"}`: order{
			Stamp: Stamp{At: time.UnixMilli(1500).UTC()}, Extra: &Extra{"n"}, ID: "x",
		},
	} {
		converted, err := ValueOf(v)
		if err != nil {
			t.Fatalf("%s: %v", want, err)
		}
		if got := source(t, converted); got != want {
			t.Errorf("%#v is %s, not %s", v, got, want)
		}
		back := reflect.New(reflect.TypeOf(v))
		if err := converted.Decode(back.Interface()); err != nil || !reflect.DeepEqual(back.Elem().Interface(), v) {
			t.Errorf("%s came back as %#v, %v", want, back.Elem(), err)
		}
	}
}

func TestAnyNestingComesBack(t *testing.T) {
	type tree struct {
		Small  int8
		Large  uint64
		Flag   *bool
		Counts map[string][2]int32
		Lists  [][]string
	}
	rapid.Check(t, func(t *rapid.T) {
		var back []tree
		first, err := ValueOf(rapid.Make[[]tree]().Draw(t, "trees"))
		if err == nil {
			err = first.Decode(&back)
		}
		if second, _ := ValueOf(back); err != nil || first.Hash() != second.Hash() {
			t.Fatalf("%s came back as %s, %v", first, second, err)
		}
	})
}

func TestWhatObjectsCannotTakeIsRefused(t *testing.T) {
	var loop any
	loop = &loop
	nested := []any{nil}
	nested[0] = nested
	var shared any
	for range 60 {
		shared = []any{shared, shared}
	}
	for _, c := range []struct {
		v    any
		says string
	}{
		{map[string]float64{"price": 1.5}, "no floats"},
		{make(chan int), "nothing like a chan int"},
		{loop, "contains itself"},
		{nested, "contains itself"},
		{shared, "too large"},
		{map[Extra]int{{}: 1}, "a key of"},
		{map[*big.Int]int{big.NewInt(1): 1, big.NewInt(1): 2}, "are both 1"},
		{[]any{Named("a", 1)}, "only an argument can be named"},
		{Abbreviated("[1, ...", sexpr.Hash{}), "abbreviated"},
	} {
		if _, err := ValueOf(c.v); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%T: %v does not say %q", c.v, err, c.says)
		}
	}
}

func TestAValueThatDoesNotFitSaysWhere(t *testing.T) {
	for _, c := range []struct {
		v, dst any
		says   string
	}{
		{map[string]any{"bids": []int{1, 300}}, new(struct{ Bids []int8 }), `cannot decode 300 into int8 at ["bids"][1]`},
		{-1, new(uint), "-1 into uint"},
		{huge, new(kernel.Identity), "into kernel.Identity"},
		{-1, new(kernel.Identity), "into kernel.Identity"},
		{math.MaxInt64, new(time.Duration), "into time.Duration"},
		{nil, new(int), "None into int"},
		{1, new(float64), "into float64"},
		{[]int{1}, new([2]int), "[1] into [2]int"},
		{"x", new(netip.Addr), "unable to parse"},
		{map[any]int{1: 1, "1": 2}, new(any), "into map[string]interface"},
		{map[[1]int]int{{1}: 1}, new(map[any]int), "(1,) into interface"},
		{sexpr.Pair(sexpr.Atom(99), sexpr.Atom(0)), new(any), "not a value of the language"},
		{1, 1, "pass a pointer"},
		{1, (*int)(nil), "pass a pointer"},
	} {
		v, err := ValueOf(c.v)
		if err != nil {
			t.Fatal(err)
		}
		if err := v.Decode(c.dst); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%v does not say %q", err, c.says)
		}
	}
}

func TestDecodeMatchesKeysLoosely(t *testing.T) {
	v, _ := ValueOf(map[any]any{"name": "n", "other": true, 7: 7, "Owners": map[int]string{14: "a"}})
	got := struct {
		Name, Kept string
		Owners     any
	}{Kept: "k"}
	if err := v.Decode(&got); err != nil || got.Name != "n" || got.Kept != "k" || !reflect.DeepEqual(got.Owners, map[string]any{"14": "a"}) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestABadStepIsRefusedBeforeAnythingIsSent(t *testing.T) {
	n := startFake(t, "n1", "n1")
	ctx, c := connect(t, n)
	good := Call(longIdentity, "m")
	for says, r := range map[string]Request{
		"nothing to do":                {},
		"step 2: argument 1 of m: 0.5": {Step: Atomic(good, Call(longIdentity, "m", 0.5))},
		"cannot hold another":          {Step: Atomic(Atomic(good))},
		"reserved by the kernel":       {Step: Call(kernel.Identity{}, "m")},
		"no program":                   {Step: Deploy(nil)},
		"follows a keyword":            {Step: Call(longIdentity, "m", Named("a", 1), 2)},
		"given twice":                  {Step: Call(longIdentity, "m", Named("a", 1), Named("a", 2))},
		"in the past":                  {Step: good, After: 3},
		"as another principal":         {Step: good, As: "seller"},
	} {
		_, err := c.Do(ctx, r)
		if refusal, ok := errors.AsType[*RefusedError](err); !ok || refusal.Code != Invalid || !strings.Contains(refusal.Message, says) {
			t.Errorf("%v does not say %q", err, says)
		}
	}
	if len(n.received()) > 0 {
		t.Errorf("the node got %v", n.received())
	}
}

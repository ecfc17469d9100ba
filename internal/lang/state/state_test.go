package state_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"pgregory.net/rapid"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/state"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const source = `
FROZEN = {"k": [1, 2]}

def init():
    self.number = -(1 << 70)
    self.nothing = None
    if self.nothing:
        self.never = 0
    self.pair = (True, ["é"])
    self.frozen = FROZEN
    self.span = range(3)
    self.itself = []
    self.itself.append(self.itself)
    self.queue = list(range(400))
    self.queue.pop(0)
    self.holders = {(1 << 100) + i: {"n": i} for i in range(400)}
    for i in range(0, 400, 3):
        self.holders.pop((1 << 100) + i)
    self.holders[("a", 1)] = [7]
`

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// lastCheckpoint runs a transaction and returns the last checkpoint that it wrote.
func lastCheckpoint(t *testing.T, tx sexpr.Value) kernel.Lazy {
	receipt := must((&kernel.Memory{Gas: kernel.MaxGas}).Execute(tx))
	if receipt.Reason != kernel.Committed {
		t.Fatalf("%s: %s", receipt.Reason, receipt.Message)
	}
	for _, e := range slices.Backward(receipt.Entries) {
		if e.Checkpoint {
			return e.Message
		}
	}
	panic("no checkpoint")
}

func show(v sexpr.Value) string { return must(value.Decode(v)).String() }

func describe(items []state.Item) (lines []string) {
	for _, item := range items {
		text := "-"
		if item.Value != nil {
			text = show(*item.Value)
		}
		lines = append(lines, fmt.Sprint(show(item.Key), " ", item.Type, " ", item.Length, " ", text))
	}
	return lines
}

func TestTheStateOfACompiledObject(t *testing.T) {
	program := must(lang.Compile(fstest.MapFS{"a.star": {Data: []byte(source)}}, "a.star"))
	checkpoint := lastCheckpoint(t, value.Deploy(program.Code, nil, nil).Transaction())
	all := func(limit int, path ...sexpr.Value) (lines []string) {
		for start := uint64(0); ; {
			page := must(state.Read(checkpoint, path, start, limit))
			if lines, start = append(lines, describe(page.Items)...), page.Next; start == 0 {
				if page.Length != uint64(len(lines)) {
					t.Errorf("the length is %d, and the pages have %d", page.Length, len(lines))
				}
				return lines
			}
		}
	}
	var queue, holders []string
	for i := range int64(400) {
		if i > 0 {
			queue = append(queue, fmt.Sprint(i-1, " int 0 ", i))
		}
		if i%3 != 0 {
			holders = append(holders, fmt.Sprintf(`1267650600228229401496703205%03d dict 1 {"n": %d}`, 376+i, i))
		}
	}
	for _, c := range []struct {
		path []sexpr.Value
		want []string
	}{
		{nil, []string{
			`"frozen" dict 1 {"k": [1, 2]}`, `"holders" dict 267 -`, `"itself" list 1 -`, `"nothing" NoneType 0 None`,
			`"number" int 0 -1180591620717411303424`, `"pair" tuple 2 (True, ["é"])`, `"queue" list 399 -`, `"span" range 0 -`,
		}},
		{[]sexpr.Value{value.String("queue")}, queue},
		{[]sexpr.Value{value.String("holders")}, append(holders, `("a", 1) list 1 [7]`)},
		{[]sexpr.Value{value.String("holders"), value.Tuple(value.String("a"), value.Int(1))}, []string{"0 int 0 7"}},
		{[]sexpr.Value{value.String("pair"), value.Int(1)}, []string{`0 string 0 "é"`}},
		{[]sexpr.Value{value.String("itself"), value.Int(0), value.Int(0)}, []string{"0 list 1 -"}},
	} {
		for _, limit := range []int{1, 7, 1000} {
			if got := all(limit, c.path...); !slices.Equal(got, c.want) {
				t.Errorf("%v by %d:\n%s", c.path, limit, strings.Join(got, "\n"))
			}
		}
	}
	for _, path := range [][]sexpr.Value{
		{value.String("missing")}, {value.String("number")}, {value.Int(0)},
		{value.String("queue"), value.Int(399)}, {value.String("holders"), value.Int(5)},
	} {
		if _, err := state.Read(checkpoint, path, 0, 1); !errors.Is(err, state.ErrNoSuchPath) {
			t.Errorf("%v: %v", path, err)
		}
	}
}

func TestLargeValuesShortenAPageAndDoNotEndIt(t *testing.T) {
	const large = `
def init():
    text = "x" * 1000000
    self.texts = {"the first": text[:400000], "the second": text, "the third": text}
`
	program := must(lang.Compile(fstest.MapFS{"a.star": {Data: []byte(large)}}, "a.star"))
	checkpoint := lastCheckpoint(t, value.Deploy(program.Code, nil, nil).Transaction())
	page, err := state.Read(checkpoint, []sexpr.Value{value.String("texts")}, 0, 10)
	if err != nil || len(page.Items) != 2 || page.Items[1].Value == nil || page.Next != 2 {
		t.Errorf("%d items, and then %d: %v", len(page.Items), page.Next, err)
	}
}

func TestAForgedCheckpointEnds(t *testing.T) {
	stored := func(fields, heap sexpr.Value) kernel.Lazy {
		// The birth record of an object holds any value at all.
		quote, send := sexpr.Atom(5), sexpr.Atom(2)
		message := sexpr.Chain(sexpr.Value{}, sexpr.Pair(value.Text(""), fields), sexpr.Value{}, heap)
		receipt := must((&kernel.Memory{Gas: kernel.MaxGas}).Execute(sexpr.Pair(value.Chain(quote, message, quote, sexpr.Value{}, send), sexpr.Value{})))
		at := slices.IndexFunc(receipt.Entries, func(e kernel.Entry) bool { return e.Message.Hash() == message.Hash() })
		return receipt.Entries[at].Message
	}
	wide := sexpr.Chain(sexpr.Value{}, value.Text("x"), value.None()) // 2^200 fields
	for bit := range uint64(200) {
		wide = sexpr.Chain(sexpr.Atom(bit+1), wide, wide)
	}
	if _, err := state.Read(stored(wide, sexpr.Value{}), nil, 0, 10); !errors.Is(err, state.ErrUnreadable) {
		t.Errorf("endless fields: %v", err)
	}
	rapid.Check(t, func(t *rapid.T) {
		var pool []sexpr.Value
		for n := range uint64(8) {
			pool = append(pool, sexpr.Atom(n))
		}
		for range 30 {
			pool = append(pool, sexpr.Pair(rapid.SampledFrom(pool).Draw(t, "head"), rapid.SampledFrom(pool).Draw(t, "tail")))
		}
		v := sexpr.Pair(sexpr.Atom(rapid.Uint64Range(4, 6).Draw(t, "tag")), pool[len(pool)-1])
		checkpoint := stored(sexpr.Chain(sexpr.Value{}, value.Text("x"), v), pool[len(pool)-2])
		if _, err := state.Read(checkpoint, nil, 0, 10); err != nil && !errors.Is(err, state.ErrUnreadable) {
			t.Fatal(err)
		}
	})
}

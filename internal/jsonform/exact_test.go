package jsonform

import (
	"encoding/json"
	"errors"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var program = sexpr.Pair(sexpr.Atom(1), sexpr.Atom(2))

func compile(file string) (sexpr.Value, error) {
	if file != "a.star" {
		return sexpr.Value{}, errors.New("no such file")
	}
	return program, nil
}

func TestSpellings(t *testing.T) {
	for in, want := range map[string]string{
		`[9007199254740991, -9007199254740991]`:           `[9007199254740991,-9007199254740991]`,
		`[9007199254740992, "9007199254740992"]`:          `[{"$int":"9007199254740992"},"9007199254740992"]`,
		`[{"$int": "7"}, {"$int": "-9007199254740993"}]`:  `[7,{"$int":"-9007199254740993"}]`,
		`{"$dict": [["a", null], ["b", true]]}`:           `{"a":null,"b":true}`,
		`{"$dict": [[1, 2], ["1", 3], [[4], [5]]]}`:       `{"$dict":[[1,2],["1",3],[[4],[5]]]}`,
		`{"$dict": [["$int", "7"]]}`:                      `{"$dict":[["$int","7"]]}`,
		`[{"$bytes": "/w=="}, {"$bytes": "YQ=="}, "<$>"]`: `[{"$bytes":"/w=="},"a","<$>"]`,
		`[{"$tuple": [1]}, {}, []]`:                       `[[1],{},[]]`,
		`{"$code": "a.star"}`:                             `{"$code_hash":"` + program.Hash().String() + `"}`,
	} {
		v, err := ParseExact([]byte(in), compile)
		if got := string(Exact().Value(v)); err != nil || got != want {
			t.Errorf("%s came back as %s, %v", in, got, err)
		}
	}
}

func TestWhatIsNoValue(t *testing.T) {
	for in, want := range map[string]string{
		`1.5`:                            "no floats",
		`1.1805916207174113e+21`:         `{"$int": "DIGITS"}`,
		`{"$int": 7}`:                    "takes a string",
		`{"$int": "0x7"}`:                "not an integer",
		`{"$int": "7", "a": 1}`:          "only member",
		`{"a": 1, "$int": "7"}`:          "only member",
		`{"$float": "1"}`:                "is not $int",
		`{"$code_hash": "00"}`:           "is not $int",
		`{"$code": "b.star"}`:            "no such file",
		`{"$bytes": "*"}`:                "base64",
		`{"$tuple": 1}`:                  "takes an array",
		`{"$dict": {}}`:                  "[key, value]",
		`{"$dict": [[]]}`:                "[key, value]",
		`{"$dict": [[1]]}`:               "[key, value]",
		`{"$dict": [[1, 2, 3]]}`:         "[key, value]",
		`{"$dict": [[1, 2], [1, 3]]}`:    "key 1 occurs twice",
		`{"a": 1, "a": 2}`:               `key "a" occurs twice`,
		`[1] 2`:                          "not JSON",
		"\"\xff\"":                       "not JSON",
		strings.Repeat("9", maxDigits+1): "digits",
		strings.Repeat("[", 100) + strings.Repeat("]", 100): "nest",
	} {
		if _, err := ParseExact([]byte(in), compile); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: %v", in, err)
		}
	}
}

func drawValue(t *rapid.T, depth int, isKey bool) sexpr.Value {
	kind := rapid.IntRange(0, 3+2*min(depth, 1)).Draw(t, "kind")
	switch kind {
	case 0:
		n := big.NewInt(rapid.Int64().Draw(t, "n"))
		return value.BigInt(n.Lsh(n, rapid.UintRange(0, 80).Draw(t, "shift")))
	case 1:
		return value.String(rapid.SampledFrom([]string{"", "1", "$int", "$dict", "\xff", "é\n", "9007199254740993"}).Draw(t, "text"))
	case 2:
		return value.Bool(rapid.Bool().Draw(t, "bool"))
	case 3:
		return value.None()
	}
	var items []sexpr.Value
	for range rapid.IntRange(0, 3).Draw(t, "length") {
		items = append(items, drawValue(t, depth-1, isKey))
	}
	switch {
	case isKey:
		return value.Tuple(items...)
	case kind == 4 || len(items) == 0:
		return value.List(items...)
	}
	return value.Dict(value.Item{Key: drawValue(t, 1, true), Value: items[0]})
}

func TestValuesSurviveAParserThatHasOnlyFloats(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := drawValue(t, 3, false)
		var parsed any
		if err := json.Unmarshal(Exact().Value(v), &parsed); err != nil {
			t.Fatal(err)
		}
		data, _ := json.Marshal(parsed)
		if back, err := ParseExact(data, compile); err != nil || !back.Equal(v) {
			t.Fatalf("%s came back as %s, %v", v, data, err)
		}
	})
}

func TestSharingCannotSwellAnAnswer(t *testing.T) {
	v := value.String(strings.Repeat("\x01", 60))
	for range 5 {
		v = value.List(v, v)
	}
	call := client.Entry{Position: 1, Message: client.Whole(value.Message{Method: "m", Args: []sexpr.Value{v}}.Value())}
	data, _ := json.Marshal(Exact().CallReceipt(client.Receipt{Entries: slices.Repeat([]client.Entry{call}, 4000)}, false))
	if len(data) > 4*exactRoom {
		t.Errorf("the answer has %d bytes", len(data))
	}
}

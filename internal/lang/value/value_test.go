package value_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Programs in T hold these spellings.
func TestSpellings(t *testing.T) {
	for _, c := range []struct{ json, spelled, source string }{
		{`0`, "0", "0"},
		{`-123456789012345678901234567890`, "[0, 123456789012345678901234567890]", "-123456789012345678901234567890"},
		{`null`, "[1, 0]", "None"},
		{`true`, "[2, 0]", "True"},
		{`false`, "[2, [0, 0]]", "False"},
		{`""`, "[3, 1]", `""`},
		{`"\u0000<"`, "[3, 65596]", `"\x00<"`},
		{`[1,[]]`, "[5, [1, [[5, 0], 0]]]", "[1, []]"},
		{`{"b":1,"a":2}`, "[6, [[[3, 354], 1], [[[3, 353], 2], 0]]]", `{"b": 1, "a": 2}`},
	} {
		v, err := value.FromJSON([]byte(c.json))
		if err != nil || v.String() != c.spelled {
			t.Errorf("%s is spelled %s, %v: want %s", c.json, v, err, c.spelled)
		}
		if n, err := value.Decode(v); err != nil || n.String() != c.source || !n.Value().Equal(v) {
			t.Errorf("%s decodes to %s, %v: want %s", c.json, n, err, c.source)
		}
		if back, err := toJSON(v); err != nil || string(back) != c.json {
			t.Errorf("%s comes back as %s, %v", c.json, back, err)
		}
	}
}

func toJSON(v sexpr.Value) ([]byte, error) {
	n, err := value.Decode(v)
	if err != nil {
		return nil, err
	}
	return n.MarshalJSON()
}

func TestJSONOfWhatItLacks(t *testing.T) {
	one, none := value.Int(1), value.None()
	for want, v := range map[string]sexpr.Value{
		`[1]`:                   value.Tuple(one),
		`{"1":null,"(1,)":1}`:   value.Dict(value.Item{Key: one, Value: none}, value.Item{Key: value.Tuple(one), Value: one}),
		`[[1,null],["1",null]]`: value.Dict(value.Item{Key: one, Value: none}, value.Item{Key: value.String("1"), Value: none}),
		"\"a\uFFFD\"":           value.String("a\xff"),
	} {
		if got, err := toJSON(v); err != nil || string(got) != want {
			t.Errorf("got %s, %v: want %s", got, err, want)
		}
	}
}

func TestBadJSON(t *testing.T) {
	for text, want := range map[string]string{
		`alice`: "not JSON", ``: "not JSON", `1 2`: "not JSON", `[1`: "not JSON", `007`: "not JSON",
		`1.5`: "smallest unit", `[1e3]`: "smallest unit", `{"a":1,"a":2}`: "occurs twice",
		strings.Repeat("[", 66) + strings.Repeat("]", 66): "too deeply nested",
	} {
		if _, err := value.FromJSON([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func TestSharingCannotExhaustDecode(t *testing.T) {
	for _, v := range []sexpr.Value{value.None(), value.String(strings.Repeat("x", 1<<20))} {
		for range 60 {
			v = value.List(v, v)
		}
		if _, err := value.Decode(v); !errors.Is(err, value.ErrTooLarge) {
			t.Errorf("got %v", err)
		}
	}
}

func TestMessage(t *testing.T) {
	m := value.Message{
		Method:   "pay\n",
		Args:     []sexpr.Value{value.Int(-1), sexpr.Pair(sexpr.Atom(99), sexpr.Atom(0))},
		Keywords: []value.Keyword{{Name: "memo", Value: value.String("\x1b")}, {Name: "a=1, b", Value: value.None()}},
	}
	const want = `"pay\n"(-1, <not a value of the language>, memo="\x1b", "a=1, b"=None)`
	if back, ok := value.MessageOf(m.Value()); !ok || back.String() != want {
		t.Errorf("got %s, %v: want %s", back, ok, want)
	}
	for _, text := range []string{"0", "CHECKPOINT", "[CHECKPOINT, 0, 0]", "[[3, 1], 0]", "[[4, 1], 0, 0]", "[[3, 0], 0, 0]", "[[3, 1], 1, 0]", "[[3, 1], 0, [1, 0]]"} {
		v, err := sexpr.Parse(text)
		if _, ok := value.MessageOf(v); ok || err != nil {
			t.Errorf("%s passes for a message, or does not parse: %v", text, err)
		}
	}
}

// Whatever is accepted has one spelling.
func FuzzDecode(f *testing.F) {
	f.Add(sexpr.Encode(value.Message{Method: "m", Args: []sexpr.Value{value.List(value.Int(-1))}, Keywords: []value.Keyword{{Name: "k"}}}.Value()))
	f.Add(sexpr.Encode(value.Dict(value.Item{Key: value.Tuple(value.Bool(false)), Value: value.String("s")})))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := sexpr.Decode(data)
		if err != nil {
			return
		}
		if n, err := value.Decode(v); err == nil && !n.Value().Equal(v) {
			t.Errorf("%s decodes to %s", v, n)
		}
		if m, ok := value.MessageOf(v); ok && !m.Value().Equal(v) {
			t.Errorf("%s decodes to %s", v, m)
		}
	})
}

func FuzzJSON(f *testing.F) {
	f.Add([]byte(`{"a": [1, -20000000000000000000000, null], "é\n": {"": true}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := value.FromJSON(data)
		if err != nil {
			return
		}
		text, err := toJSON(v)
		if back, _ := value.FromJSON(text); err != nil || !back.Equal(v) {
			t.Errorf("%s comes back as %s, %v", data, text, err)
		}
	})
}

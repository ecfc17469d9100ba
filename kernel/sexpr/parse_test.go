package sexpr

import (
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestParseAcceptsEverySpelling(t *testing.T) {
	for text, want := range map[string]string{
		"0":                                     "0",
		"007":                                   "7",
		strings.Repeat("0", 100):                "0",
		"18446744073709551615":                  "18446744073709551615",
		"0018446744073709551616":                "18446744073709551616",
		"[1, 2]":                                "[1, 2]",
		"[1 2 3]":                               "[1, [2, 3]]",
		"[[1,2][3,4]5]":                         "[[1, 2], [[3, 4], 5]]",
		"[1,100,0,00,0000]":                     "[1, [100, [0, [0, 0]]]]",
		"[1, 007 007,\u00A0007 *,007]":          "[1, [7, [7, [7, [2, 7]]]]]",
		"[1 #\u20282 #\u20293 #\u00854\u00855]": "[1, [2, [3, [4, 5]]]]",
		"[1 # \xC2\x85 \xE8\n2 # \x85 x\n3 # é\u00854]": "[1, [2, [3, 4]]]",
		"[1, 2,],":                            "[1, 2]",
		"[*, ?, !, FAIL]":                     "[2, [3, [5, 4]]]",
		"[head Tail pAiR]":                    "[8, [9, 10]]",
		"\uFEFF[1,\t2]\r\n":                   "[1, 2]",
		"[1\u00A02\u202F3\xA04\u30005]":       "[1, [2, [3, [4, 5]]]]",
		"[\u200B1, \uFEFF2]":                  "[1, 2]",
		"# ] caf\xE9 \x00\r[1# one\n2] # end": "[1, 2]",
	} {
		if got, err := Parse(text); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestParseSaysWhereAndWhat(t *testing.T) {
	for _, c := range []struct{ text, at, says string }{
		{"", "1:1", "found the end of the text"},
		{"[1, 1.5]", "1:5", `found "1.5": atoms have no fractions`},
		{"[1,\n  -1]", "2:3", "never negative"},
		{"[1,\r\n\r 1e3]", "3:2", "decimal digits"},
		{"0x10", "1:1", "decimal digits"},
		{"1_000", "1:1", "decimal digits"},
		{"[1,000]", "1:2", `found "1,000": write one with no separators`},
		{"[0, 1,500,025]", "1:7", `"500,025"`},
		{"[1\u00A0000]", "1:2", "no separators"},
		{"[1\u202F050]", "1:2", "no separators"},
		{"[1\xA0000]", "1:2", "no separators"},
		{"#\u2028[1,\u2029\u0085 x]", "4:2", `found "x"`},
		{"+1", "1:1", "decimal digits"},
		{"[1\u200B0, 2]", "1:2", `"1\u200b0"`},
		{"[\u00A0１, 2]", "1:3", "expected a whole number"},
		{"[HEADS, 2]", "1:2", `found "HEADS"`},
		{"(1, 2)", "1:1", "square brackets"},
		{"[1, 2] // no", "1:8", "the end of the text after one value"},
		{"[1; 2]", "1:2", `found "1;"`},
		{"[1, \xE9]", "1:5", "UTF-8"},
		{"\x1b[2J", "1:1", `"\x1b"`},
		{"[]", "1:2", "two parts"},
		{"[1,]", "1:4", "two parts"},
		{"[1,,2]", "1:4", `found ","`},
		{"[,1, 2]", "1:2", `found ","`},
		{"]", "1:1", `found "]"`},
		{"[0,\n [1, [2, 3]", "2:12", `to close the "[" at 2:2`},
		{strings.Repeat("x", 1000), "1:1", `"` + strings.Repeat("x", 40) + `"...`},
		{" " + strings.Repeat("9", 10_000_000), "1:2", "at most 2500000 digits"},
		{strings.Repeat("[", maxTokens+1), "1:4194305", "atoms and brackets"},
	} {
		_, err := Parse(c.text)
		var syntax *SyntaxError
		if !errors.As(err, &syntax) || !strings.HasPrefix(err.Error(), c.at+": expected ") || !strings.Contains(err.Error(), c.says) {
			t.Errorf("Parse(%.30q): got %v, want an error at %s that says %s", c.text, err, c.at, c.says)
		}
	}
}

func TestParseAllYieldsLocationsAndStopsAtAnError(t *testing.T) {
	var got []string
	for parsed, err := range ParseAll("# first\n[1, 2], 3\n\n  [4 5][6 x] 7") {
		if err != nil {
			got = append(got, "error "+err.Error()[:4])
			continue
		}
		got = append(got, parsed.At.String()+" "+parsed.Value.String())
	}
	if want := []string{"2:1 [1, 2]", "2:9 3", "4:3 [4, 5]", "error 4:11"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	for parsed, err := range ParseAll(" # nothing\n") {
		t.Errorf("a blank text yielded %v, %v", parsed, err)
	}
}

func TestParseAMillionNestedBrackets(t *testing.T) {
	const depth = 1_000_000
	value, err := Parse(strings.Repeat("[", depth) + "7" + strings.Repeat(" 0]", depth))
	if err != nil {
		t.Fatal(err)
	}
	for range depth {
		value, _, _ = value.Split()
	}
	if !value.Equal(Atom(7)) {
		t.Errorf("the innermost value is %v", value)
	}
}

func TestParseDecimalAgreesWithMathBig(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, length := range []int{1, 20, 1023, 1024, 1025, 2048, 2049, 3072, 5000, 7169, 40_000} {
		for _, alphabet := range []string{"0123456789", "9", "0000000001"} {
			digits := make([]byte, length)
			for i := range digits {
				digits[i] = alphabet[random.IntN(len(alphabet))]
			}
			want, _ := new(big.Int).SetString(string(digits), 10)
			if parseDecimal(string(digits)).Cmp(want) != 0 {
				t.Errorf("wrong for %d digits from %s", length, alphabet)
			}
		}
	}
}

func BenchmarkParseLongestAtom(b *testing.B) {
	text := strings.Repeat("7", maxDigits)
	for b.Loop() {
		if _, err := Parse(text); err != nil {
			b.Fatal(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"[1, [2 3,], head] # c\r\n", "340282366920938463463374607431768211456", "[1.5", "\uFEFF[*\xA0?]"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, err := Parse(text)
		if err != nil {
			var syntax *SyntaxError
			if !errors.As(err, &syntax) || syntax.At.Line < 1 || syntax.At.Column < 1 || strings.ContainsAny(err.Error(), "\x1b\r\n") {
				t.Fatalf("a bad error: %q", err)
			}
			return
		}
		printed, whole := value.Text(16 * len(text))
		if again, err := Parse(printed); !whole || err != nil || !again.Equal(value) {
			t.Fatalf("%q printed as %q, which parses as %v, %v", text, printed, again, err)
		}
	})
}

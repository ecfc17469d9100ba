package sexpr_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func filled(size int) sexpr.Value { return sexpr.BytesAtom(bytes.Repeat([]byte{0xab}, size)) }

func unhex(t testing.TB, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func sumOf(t *testing.T, s string) string { return fmt.Sprintf("%x", sha256.Sum256(unhex(t, s))) }

// The bytes are written out from the description in docs/kernel.md, not taken from the code.
func TestGoldenBytesAndDigests(t *testing.T) {
	ab := func(n int) string { return strings.Repeat("ab", n) }
	one, shared := sexpr.Atom(1), sexpr.Pair(sexpr.Atom(1), sexpr.Atom(2))
	for _, c := range []struct {
		value          sexpr.Value
		binary, digest string
	}{
		{sexpr.Value{}, "01 00 00", "00"},
		{sexpr.Atom(127), "01 00 7f", "7f"},
		{sexpr.Atom(128), "01 00 808001", "808001"},
		{sexpr.Atom(math.MaxUint64), "01 00 80ffffffffffffffffff01", "80ffffffffffffffffff01"},
		{filled(9), "01 00 8109" + ab(9), "8109" + ab(9)},
		{filled(32), "01 00 8120" + ab(32), "8120" + ab(32)},
		{filled(33), "01 01 8721" + ab(33) + "85", "8421" + sumOf(t, ab(33))},
		{shared, "01 01 0102 85", "820102"},
		{sexpr.Pair(shared, shared), "01 02 0102 8585 85", "82 820102 820102"},
		{sexpr.Pair(shared, sexpr.Pair(one, sexpr.Atom(2))), "01 03 0102 0102 860285 85", "82 820102 820102"},
		{sexpr.Pair(filled(32), filled(10)), "01 01 8120" + ab(32) + "810a" + ab(10) + "85", "82 8120" + ab(32) + "810a" + ab(10)},
		{sexpr.Pair(filled(32), filled(11)), "01 01 8120" + ab(32) + "810b" + ab(11) + "85", "83" + sumOf(t, "82 8120"+ab(32)+"810b"+ab(11))},
	} {
		if got := sexpr.Encode(c.value); !bytes.Equal(got, unhex(t, c.binary)) {
			t.Errorf("%v is encoded as %x, want %s", c.value, got, c.binary)
		}
		if got, want := c.value.Hash().String(), sumOf(t, c.digest); got != want {
			t.Errorf("%v has the hash %s, want %s", c.value, got, want)
		}
	}
}

// small returns every tree of up to four leaves, over atoms on both sides of each change of form.
func small() (all []sexpr.Value) {
	byLeaves := [5][]sexpr.Value{1: {{}, sexpr.Atom(127), sexpr.Atom(128), filled(8), filled(9), filled(32), filled(33)}}
	for n := 1; n < len(byLeaves); n++ {
		for left := 1; left < n; left++ {
			for _, head := range byLeaves[left] {
				for _, tail := range byLeaves[n-left] {
					byLeaves[n] = append(byLeaves[n], sexpr.Pair(head, tail))
				}
			}
		}
		all = append(all, byLeaves[n]...)
	}
	return all
}

func TestSmallValuesExhaustively(t *testing.T) {
	seen := map[sexpr.Hash]sexpr.Value{}
	previous := sexpr.Atom(1)
	for _, v := range small() {
		if other, collides := seen[v.Hash()]; collides || v.Equal(previous) {
			t.Fatalf("%v is taken for %v or %v", v, other, previous)
		}
		seen[v.Hash()], previous = v, v
		decoded, err := sexpr.Decode(sexpr.Encode(v))
		if err != nil || decoded.String() != v.String() || !bytes.Equal(sexpr.Encode(decoded), sexpr.Encode(v)) {
			t.Fatalf("%v is decoded as %v: %v", v, decoded, err)
		}
		unshared, err := sexpr.Parse(v.String())
		if err != nil || !unshared.Equal(v) || unshared.Hash() != v.Hash() {
			t.Fatalf("%v is parsed as %v: %v", v, unshared, err)
		}
	}
	if want := 7 + 7*7 + 2*7*7*7 + 5*7*7*7*7; len(seen) != want {
		t.Errorf("tried %d values, want %d", len(seen), want)
	}
}

func TestDecodeRefuses(t *testing.T) {
	for why, data := range map[string]string{
		"nothing":                          "",
		"another version":                  "02 00 00",
		"bytes after the end":              "01 00 00 00",
		"more cells than bytes":            "01 ffffffff0f 0000 85",
		"a padded count":                   "01 8000 00",
		"a small atom as a word":           "01 00 807f",
		"a padded word":                    "01 00 80808100",
		"a word over 64 bits":              "01 00 80ffffffffffffffffff02",
		"a word as bytes":                  "01 00 8108 0102030405060708",
		"a leading zero":                   "01 00 8109 000102030405060708",
		"a long atom as a short one":       "01 00 8121" + strings.Repeat("ab", 33),
		"a short atom as a long one":       "01 01 8720" + strings.Repeat("ab", 32) + "85",
		"an atom longer than the data":     "01 01 87ffffffff07 ab 85",
		"a cell that refers to itself":     "01 01 8500 85",
		"a reference past the first cell":  "01 02 0000 0000 8603",
		"the previous cell, the long way":  "01 02 0000 0000 8601",
		"a far reference, which is pages'": "01 00 88 000000 03 820000",
		"a digest's tag":                   "01 00 82 0000",
	} {
		if v, err := sexpr.Decode(unhex(t, data)); err == nil {
			t.Errorf("%s: decoded as %v", why, v)
		}
	}
}

// Damage may spell another value, but never the same one: that would hide it from a hash.
func TestDecodeNoticesDamage(t *testing.T) {
	shared := sexpr.Pair(sexpr.Atom(300), filled(9))
	v := sexpr.Chain(shared, filled(33), sexpr.Atom(1), shared)
	data := sexpr.Encode(v)
	for at := range data {
		if _, err := sexpr.Decode(data[:at]); err == nil {
			t.Errorf("the first %d bytes decode", at)
		}
		for change := 1; change < 256; change++ {
			damaged := bytes.Clone(data)
			damaged[at] ^= byte(change)
			if got, err := sexpr.Decode(damaged); err == nil && got.Equal(v) {
				t.Errorf("%x is read as %x", damaged, data)
			}
		}
	}
}

func TestDecodeKeepsNoReference(t *testing.T) {
	v := sexpr.Pair(filled(9), filled(33))
	data := sexpr.Encode(v)
	got, err := sexpr.Decode(data)
	if clear(data); err != nil || !got.Equal(v) {
		t.Errorf("got %v: %v", got, err)
	}
}

func TestAtomsHaveOneForm(t *testing.T) {
	for bits := range uint(300) {
		n := new(big.Int).Lsh(big.NewInt(1), bits)
		for _, n := range []*big.Int{n, new(big.Int).Sub(n, big.NewInt(1))} {
			v := sexpr.BytesAtom(append([]byte{0, 0}, n.Bytes()...))
			asBig, _ := v.Big()
			asBytes, _ := v.Bytes()
			_, isWord := v.Uint64()
			if !v.Equal(sexpr.BigAtom(n)) || asBig.Cmp(n) != 0 || !bytes.Equal(asBytes, n.Bytes()) ||
				isWord != n.IsUint64() || v.String() != n.String() {
				t.Errorf("%v became %v", n, v)
			}
		}
	}
}

func TestTextLimitIsExact(t *testing.T) {
	for _, v := range []sexpr.Value{{}, sexpr.Chain(sexpr.Atom(16), filled(40), sexpr.Atom(200)), sexpr.BytesAtom([]byte("\x01" + strings.Repeat("\x00", 500)))} {
		full := v.String()
		for limit := range len(full) + 2 {
			text, whole := v.Text(limit)
			start, cut := strings.CutSuffix(text, "...")
			if whole != (limit >= len(full)) || whole == cut || len(start) > limit || !strings.HasPrefix(full, start) {
				t.Errorf("%.20s at limit %d: %q, %v", full, limit, text, whole)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for i, v := range small() {
		if i%997 == 0 {
			f.Add(sexpr.Encode(sexpr.Pair(v, v)))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := sexpr.Decode(data)
		if err != nil {
			return
		}
		again, err := sexpr.Decode(sexpr.Encode(v))
		if err != nil || again.Hash() != v.Hash() || !bytes.Equal(sexpr.Encode(again), sexpr.Encode(v)) {
			t.Fatalf("%x does not survive a round trip: %v", data, err)
		}
		if text, whole := v.Text(1000); whole {
			if parsed, err := sexpr.Parse(text); err != nil || !parsed.Equal(v) {
				t.Fatalf("%x does not survive as %s: %v", data, text, err)
			}
		}
	})
}

func Example() {
	v := sexpr.Chain(sexpr.Atom(16), sexpr.Atom(42), sexpr.Atom(200))
	fmt.Printf("%v is % x\n", v, sexpr.Encode(v))
	for range 60 {
		v = sexpr.Pair(v, v)
	}
	fmt.Println("2^60 copies take", len(sexpr.Encode(v)), "bytes")
	// Output:
	// [16, [42, 200]] is 01 02 2a 80 c8 01 10 85 85
	// 2^60 copies take 129 bytes
}

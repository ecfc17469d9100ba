package sexpr

import (
	"math/big"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxDigits bounds an atom in the text form, leading zeros aside. An atom this
// long just fits in a transaction, and converting it takes seconds.
const maxDigits = 2_500_000

func parseAtom(t token) (Value, error) {
	if !isDigits(t.text) {
		if value, ok := Named(t.text); ok {
			return value, nil
		}
		return Value{}, syntaxError(t.at, "expected a whole number or a name such as HEAD, found %s%s", t, advice(t.text))
	}
	if n, err := strconv.ParseUint(t.text, 10, 64); err == nil {
		return Atom(n), nil
	}
	digits := strings.TrimLeft(t.text, "0")
	if len(digits) > maxDigits {
		return Value{}, syntaxError(t.at, "expected a number of at most %d digits, found one of %d", maxDigits, len(digits))
	}
	return BigAtom(parseDecimal(digits)), nil
}

func isDigits(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

// advice guesses what the author of a bad word had in mind.
func advice(text string) string {
	switch {
	case !utf8.ValidString(text) || strings.Contains(text, "\x00"):
		return ": save the file as UTF-8"
	case strings.HasPrefix(text, "//") || text[0] == ';':
		return ": values are separated by commas or spaces, and a comment starts with #"
	case strings.ContainsAny(text, "(){}"):
		return ": pairs are written in square brackets"
	case text[0] == '-':
		return ": atoms are never negative"
	case strings.Contains(text, ".") && isDigits(strings.ReplaceAll(text, ".", "")):
		return ": atoms have no fractions and no separators, so count in the smallest unit"
	case isDigits(text[:1]) || text[0] == '+':
		return ": write a number in decimal digits and nothing else"
	}
	return ""
}

// parseDecimal converts by halves, in the time of a few multiplications, where
// big.Int.SetString alone takes time quadratic in the number of digits.
func parseDecimal(digits string) *big.Int {
	const leaf = 1024 // digits; below this, halving gains nothing
	if len(digits) <= leaf {
		n, _ := new(big.Int).SetString(digits, 10)
		return n
	}
	// Cut from the right, so that every part but the last has leaf digits.
	var parts []*big.Int // least significant first
	for end := len(digits); end > 0; end -= leaf {
		parts = append(parts, parseDecimal(digits[max(0, end-leaf):end]))
	}
	base := new(big.Int).Exp(big.NewInt(10), big.NewInt(leaf), nil)
	for {
		merged := parts[:0]
		for i := 0; i < len(parts); i += 2 {
			low := parts[i]
			if i+1 < len(parts) {
				low.Add(low, new(big.Int).Mul(parts[i+1], base))
			}
			merged = append(merged, low)
		}
		if parts = merged; len(parts) == 1 {
			return parts[0]
		}
		base = new(big.Int).Mul(base, base)
	}
}

package sexpr

import (
	"fmt"
	"iter"
)

// The text form that Parse accepts is wider than the one that Text writes:
//
//	values = { value [ "," ] }
//	value  = digits | name | "[" value [ "," ] value [ "," ] values "]"
//
// [a, b, c] means [a, [b, c]]. Leading zeros mean nothing, a name is one that
// Named knows, and # starts a comment that runs to the end of its line. What
// looks like a number with its thousands set apart, such as 1,000, is an error.

// maxTokens bounds the atoms and opening brackets of one value, and with them
// the parser's memory. It is several times what a transaction can hold.
const maxTokens = 1 << 22

// A Location is a place in a text. Both numbers start at 1, and columns count
// characters.
type Location struct{ Line, Column int }

// String returns "LINE:COLUMN".
func (l Location) String() string { return fmt.Sprintf("%d:%d", l.Line, l.Column) }

// A SyntaxError says where a text went wrong and what was expected there.
type SyntaxError struct {
	At      Location
	Message string
}

// Error returns "LINE:COLUMN: message", ready for a file's name to go in front.
func (e *SyntaxError) Error() string { return e.At.String() + ": " + e.Message }

func syntaxError(at Location, format string, args ...any) error {
	return &SyntaxError{at, fmt.Sprintf(format, args...)}
}

// A Parsed is a value and the place where its text begins.
type Parsed struct {
	Value Value
	At    Location
}

// Parse returns the one value that text holds. Its errors are [*SyntaxError].
func Parse(text string) (Value, error) {
	s := newScanner(text)
	value, err := parseValue(s, s.next())
	if err != nil {
		return Value{}, err
	}
	if t := s.nextAfterValue(); t.kind != endOfText {
		return Value{}, syntaxError(t.at, "expected the end of the text after one value, found %s", t)
	}
	return value, nil
}

// ParseAll yields the values that text holds, one after another. It stops after
// the first error, which is a [*SyntaxError].
func ParseAll(text string) iter.Seq2[Parsed, error] {
	return func(yield func(Parsed, error) bool) {
		s := newScanner(text)
		for t := s.next(); t.kind != endOfText; t = s.nextAfterValue() {
			value, err := parseValue(s, t)
			if !yield(Parsed{value, t.at}, err) || err != nil {
				return
			}
		}
	}
}

// A bracket is a "[" that has not been closed.
type bracket struct {
	at    Location
	first int // where its values begin on the parser's stack
}

// parseValue reads the value that begins with t. It keeps its own stack, so
// that nesting costs heap and not the goroutine's.
func parseValue(s *scanner, t token) (Value, error) {
	var (
		open   []bracket
		values []Value
		tokens int
	)
	for {
		if t.kind != closeBracket {
			if tokens++; tokens > maxTokens {
				return Value{}, syntaxError(t.at, "expected at most %d atoms and brackets in one value", maxTokens)
			}
		}
		var value Value
		switch {
		case t.kind == openBracket:
			open = append(open, bracket{t.at, len(values)})
			t = s.next()
			continue
		case t.kind == word:
			var err error
			if value, err = parseAtom(t); err != nil {
				return Value{}, err
			}
			if group, ok := s.thousands(); ok && isDigits(t.text) {
				t.text += group
				return Value{}, syntaxError(t.at, "expected one number or two, found %s: write one with no separators, or two with a comma and a space", t)
			}
		case t.kind == closeBracket && len(open) > 0:
			first := open[len(open)-1].first
			if len(values)-first < 2 {
				return Value{}, syntaxError(t.at, `expected a value, found "]": a pair has two parts, as in [1, 0]`)
			}
			value = Chain(values[first:]...)
			open, values = open[:len(open)-1], values[:first]
		case t.kind == endOfText && len(open) > 0:
			return Value{}, syntaxError(t.at, `expected "]" to close the "[" at %s, found %s`, open[len(open)-1].at, t)
		default:
			return Value{}, syntaxError(t.at, `expected a number, a name or "[", found %s`, t)
		}
		if len(open) == 0 {
			return value, nil
		}
		values = append(values, value)
		t = s.nextAfterValue()
	}
}

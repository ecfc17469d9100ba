package sexpr

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

type tokenKind int

const (
	endOfText tokenKind = iota
	openBracket
	closeBracket
	comma
	word // all up to the next space, bracket, comma or comment
)

type token struct {
	kind tokenKind
	text string
	at   Location
}

// String describes the token for an error: briefly, and safe to print.
func (t token) String() string {
	const most = 40 // characters
	switch {
	case t.kind == endOfText:
		return "the end of the text"
	case utf8.RuneCountInString(t.text) > most:
		return fmt.Sprintf("%.*q...", most, t.text)
	}
	return fmt.Sprintf("%q", t.text)
}

// A scanner splits a text into tokens. Since a word runs to the next delimiter,
// "1.5" and "12abc" are each one bad word and never two good ones.
type scanner struct {
	rest string
	at   Location // of rest

	// What inUTF8 last found, and how much of the text follows that line.
	lineIsUTF8 bool
	afterLine  int
}

func newScanner(text string) *scanner {
	return &scanner{rest: strings.TrimPrefix(text, "\uFEFF"), at: Location{1, 1}, afterLine: len(text)}
}

// nextAfterValue is next, but passes over the comma that may follow a value.
func (s *scanner) nextAfterValue() token {
	t := s.next()
	if t.kind == comma {
		return s.next()
	}
	return t
}

func (s *scanner) next() token {
	s.skipBlanks()
	if s.rest == "" {
		return token{kind: endOfText, at: s.at}
	}
	switch s.rest[0] {
	case '[':
		return s.take(openBracket, 1)
	case ']':
		return s.take(closeBracket, 1)
	case ',':
		return s.take(comma, 1)
	}
	size := 0
	for size < len(s.rest) {
		r, width := firstRune(s.rest[size:])
		if isSpace(r) || isLineEnd(r) || strings.ContainsRune("[],#", r) {
			break
		}
		size += width
	}
	return s.take(word, size)
}

// take consumes size bytes, which hold no line end.
func (s *scanner) take(kind tokenKind, size int) token {
	t := token{kind, s.rest[:size], s.at}
	s.rest = s.rest[size:]
	s.at.Column += utf8.RuneCountInString(t.text)
	return t
}

// skipBlanks consumes spaces, line ends and comments.
func (s *scanner) skipBlanks() {
	for s.rest != "" {
		switch r, width := firstRune(s.rest); {
		case isLineEnd(r):
			if strings.HasPrefix(s.rest, "\r\n") {
				width++
			}
			s.rest, s.at = s.rest[width:], Location{s.at.Line + 1, 1}
		case r == '#':
			s.take(word, s.commentSize())
		case isSpace(r) || isInvisible(r):
			s.take(word, width)
		default:
			return
		}
	}
}

// commentSize measures the comment that comes next. The two bytes of NEL are
// ordinary letters in older encodings, and so end only a line that is UTF-8.
func (s *scanner) commentSize() int {
	for i, r := range s.rest {
		if isLineEnd(r) && (r != nel || s.inUTF8()) {
			return i
		}
	}
	return len(s.rest)
}

// inUTF8 reports whether the text is UTF-8 up to the next CR or LF. It looks at
// each such line once, however many comments it holds.
func (s *scanner) inUTF8() bool {
	if len(s.rest) <= s.afterLine {
		size := strings.IndexAny(s.rest, "\n\r")
		if size < 0 {
			size = len(s.rest)
		}
		s.lineIsUTF8, s.afterLine = utf8.ValidString(s.rest[:size]), len(s.rest)-size
	}
	return s.lineIsUTF8
}

// thousands returns what comes next if it looks like more of the number just
// read, as ",000" does. A value of its own is hardly ever written that way.
func (s *scanner) thousands() (group string, ok bool) {
	if s.rest == "" {
		return "", false
	}
	separator, width := firstRune(s.rest)
	after := s.rest[width:]
	if !strings.ContainsRune(",\u00A0\u2007\u2009\u202F", separator) || !strings.HasPrefix(after, "0") {
		return "", false
	}
	digits := len(after) - len(strings.TrimLeft(after, "0123456789"))
	return s.rest[:width+digits], digits == 3
}

const nel = '\u0085'

func isLineEnd(r rune) bool {
	return r == '\n' || r == '\r' || r == nel || r == '\u2028' || r == '\u2029'
}

// firstRune decodes UTF-8, and also the non-breaking space of the Windows and
// ISO code pages, a byte that begins no UTF-8 character.
func firstRune(text string) (r rune, width int) {
	if text[0] == 0xA0 {
		return '\u00A0', 1
	}
	return utf8.DecodeRuneInString(text)
}

// isSpace lists the spaces itself, so that what parses does not depend on the
// Unicode version of the Go that built it.
func isSpace(r rune) bool {
	switch r {
	case ' ', '\t', '\v', '\f', '\u00A0', '\u202F', '\u205F', '\u3000':
		return true
	}
	return '\u2000' <= r && r <= '\u200A'
}

// isInvisible reports the characters without width that pasting and joining
// files leave behind. They are skipped between tokens but do not end a word,
// where they would split a number that looks whole.
func isInvisible(r rune) bool {
	return r == '\uFEFF' || r == '\u200B' || r == '\u2060'
}

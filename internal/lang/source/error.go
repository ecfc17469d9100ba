package source

import (
	"fmt"
	"strings"
	"unicode"

	"go.starlark.net/syntax"
)

// An Error is a fault in a source file.
type Error struct {
	File         string
	Line, Column int    // from 1; a column counts characters
	Message      string // what is wrong, and how to fix it
	Text         string // the line itself
}

// Error returns FILE:LINE:COLUMN: message, then the line with a caret under the column.
func (e *Error) Error() string {
	const before, width = 60, 120 // how much of a long line is shown
	line := []rune(e.Text)
	column := min(max(e.Column-1, 0), len(line))
	from := max(column-before, 0)
	line = line[from:min(len(line), from+width)]
	indent := strings.Map(func(r rune) rune {
		if r == '\t' {
			return r
		}
		return ' '
	}, string(line[:column-from]))
	return fmt.Sprintf("%s:%d:%d: %s\n    %s\n    %s^",
		printable(e.File), e.Line, e.Column, printable(e.Message), printable(string(line)), indent)
}

// printable keeps a file's text from driving the terminal that shows it.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Errorf returns an error at a position in f.
func (f *File) Errorf(at syntax.Position, format string, args ...any) *Error {
	return &Error{f.Path, int(at.Line), int(at.Col), fmt.Sprintf(format, args...), f.line(at)}
}

func (f *File) line(at syntax.Position) string {
	if at.Line < 1 || int(at.Line) > len(f.lines) {
		return ""
	}
	return f.lines[at.Line-1]
}

// pythonisms says what to write instead of the Python that Starlark lacks, by the word that starts it.
var pythonisms = map[string]string{
	"assert":     "write require(condition, reason)",
	"class":      "a file is a class: its top-level functions are its methods",
	"del":        "use pop to remove an element",
	"from":       `write load("file.star", "name")`,
	"global":     "keep what changes in self",
	"import":     `write load("file.star", "name")`,
	"is":         "compare with == or !=",
	"isinstance": `write type(x) == "int"`,
	"nonlocal":   "keep the value in a list or dict, and change that",
	"raise":      "write fail(reason)",
	"try":        "an error always aborts the whole transaction, so test first",
	"yield":      "return a list",
}

// pythonism returns the fix for the last such word among the few that end at a position. The parser
// reports a token's end, and often fails only on the token after.
func (f *File) pythonism(at syntax.Position) (fix string, ok bool) {
	line := []rune(f.line(at))
	notWord := func(r rune) bool { return r != '_' && !unicode.IsLetter(r) }
	end := min(max(int(at.Col)-1, 0), len(line))
	for end < len(line) && !notWord(line[end]) {
		end++
	}
	words := strings.FieldsFunc(string(line[:end]), notWord)
	for _, word := range words[max(len(words)-2, 0):] {
		if pythonisms[word] != "" {
			fix, ok = pythonisms[word], true
		}
	}
	return fix, ok
}

// explain adds a fix to a message of the parser or the resolver, if the line shows a habit from Python.
func (f *File) explain(at syntax.Position, message string) *Error {
	line := f.line(at)
	switch fix, ok := f.pythonism(at); {
	case ok:
		message += ": " + fix
	case strings.Contains(message, "string literal") && (strings.Contains(line, `f"`) || strings.Contains(line, "f'")):
		message += `: there are no f-strings, so write "{}".format(x)`
	case strings.Contains(message, "'**'"):
		message += ": there is no power operator, so write the number out or multiply in a loop"
	case strings.Contains(message, "does not associate"):
		message += ": write a < b and b < c"
	case strings.HasPrefix(message, "got for"):
		message += ": there are no generator expressions, so put the comprehension in [ ]"
	}
	return f.Errorf(at, "%s", message)
}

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

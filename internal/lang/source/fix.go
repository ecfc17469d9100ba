package source

import (
	"regexp"
	"strings"
	"unicode"

	"go.starlark.net/syntax"
)

// Explain returns a fault that the parser or the resolver found, with a fix. Most come from a habit
// of Python's, which the message and the line together give away.
func (f *File) Explain(at syntax.Position, message string) *Error {
	if strings.Contains(message, "(did you mean") {
		return f.Errorf(at, "%s", message)
	}
	fix, ok := f.pythonism(at)
	for i := 0; !ok; i++ {
		fix, ok = fixes[i].text, fixes[i].message.MatchString(message) && fixes[i].line.MatchString(f.line(at))
	}
	return f.Errorf(at, "%s: %s", message, fix)
}

// A fix is for a fault whose message and line match two patterns.
type fix struct {
	message, line *regexp.Regexp
	text          string
}

func when(message, line, text string) fix {
	return fix{regexp.MustCompile(message), regexp.MustCompile(line), text}
}

// fixes are tried in order, and the last matches anything.
var fixes = []fix{
	when(`^got string`, `(^|[^\w"'])f["']`, `there are no f-strings, so write "{}".format(x)`),
	when(`^got string`, `["']\s*["']`, "join the strings with +, or put a comma between them"),
	when(`^got identifier`, `\b\d+_\d`, "write the number with no underscores"),
	when(`^got '\*\*'`, ``, noPower),
	when(`does not associate`, ``, "write a < b and b < c"),
	when(`^got (','|'}'|for), want ':'`, `\{`, noSets),
	when(`^got for`, ``, "there are no generator expressions, so put the comprehension in [ ]"),
	when(`^got '=', want newline`, ``, "assign one name at a time, or write a, b = 0, 0"),
	when(`^got '='`, `^\s*(if|elif|while)\b`, "compare with =="),
	when(`^got ':'`, `:=`, "assign in a statement of its own"),
	when(`^got (':'|'-')`, `\bdef\b.*(->|\([^)]*:)|^\s*[\w.]+\s*:\s*\w`, "there are no type annotations, so remove this one"),
	when(`^got '\*'`, `\*\s*\w+[\w\s,]*(=| in )`, "there is no starred target, so write first, rest = l[0], l[1:]"),
	when(`^got else`, ``, "else must line up with an if; a loop has none, so set a flag before break and test it afterwards"),
	when(`^got if, want ':'`, ``, "write elif"),
	when(`^got newline, want ':'`, ``, "end the line with a colon"),
	when(`^got '[&|]'|character '!'`, ``, "write and, or and not as words"),
	when("character .@", ``, "there are no decorators, so call the function in the body"),
	when(`indent`, ``, "indent the lines of a block alike, and deeper than the line that starts it"),
	when(`in string`, ``, `close the string, or use """ for one of several lines`),
	when(`without else`, ``, "write a if condition else b"),
	when(`assign to sliceexpr`, ``, "build a new list, as in l = l[:i] + new + l[j:], or use insert and pop"),
	when(`^can't`, ``, "assign to a name, an element or a field of self"),
	when(`^cannot reassign`, ``, "give each a name of its own, and keep what changes in self"),
	when(`not in a loop`, ``, "leave a function with return"),
	when(`leading underscores`, ``, "rename it in the file that has it"),
	when(`^load statement within`, ``, "move it to the top of the file"),
	when(`argument may not follow`, ``, "give positional arguments first, then keywords, *args and **kwargs"),
	when(`parameter may not follow`, ``, "put required parameters first, then those with defaults, *args and **kwargs"),
	when(`^duplicate|is repeated`, ``, "rename or remove one"),
	when(`^undefined: (true|false|null)$`, ``, "write True, False or None"),
	when(`^undefined`, ``, "check the spelling, or define or load it; state is self.name, and docs/language.md lists what is built in"),
	when(``, ``, "look for a missing bracket, comma or colon just before this, or rewrite it in the forms that docs/language.md lists"),
}

// pythonisms says what to write instead of the Python that Starlark lacks, by the word that starts it.
var pythonisms = map[string]string{
	"assert":   "write require(condition, reason)",
	"async":    "every call finishes before the next line runs, so remove this word",
	"await":    "every call finishes before the next line runs, so remove this word",
	"class":    "a file is a class: its top-level functions are its methods",
	"del":      "use pop to remove an element",
	"from":     `write load("file.star", "name")`,
	"global":   "keep what changes in self",
	"import":   `write load("file.star", "name")`,
	"is":       "compare with == or !=",
	"nonlocal": "keep the value in a list or dict, and change that",
	"raise":    "write fail(reason)",
	"try":      "an error always aborts the whole transaction, so test first",
	"with":     "nothing needs closing, so assign the value to a name",
	"yield":    "return a list",
}

var quoted = regexp.MustCompile(`"[^"]*("|$)|'[^']*('|$)`)

// pythonism returns the fix for the last such word among the few that end at a position. The parser
// reports a token's end, and often fails only on the token after.
func (f *File) pythonism(at syntax.Position) (fix string, ok bool) {
	line := []rune(f.line(at))
	notWord := func(r rune) bool { return r != '_' && !unicode.IsLetter(r) }
	end := min(max(int(at.Col)-1, 0), len(line))
	for end < len(line) && !notWord(line[end]) {
		end++
	}
	words := strings.FieldsFunc(quoted.ReplaceAllString(string(line[:end]), " "), notWord)
	for _, word := range words[max(len(words)-2, 0):] {
		if pythonisms[word] != "" {
			fix, ok = pythonisms[word], true
		}
	}
	return fix, ok
}

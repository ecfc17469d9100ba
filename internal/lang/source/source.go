// Package source is the compiler's first stage. It reads a file and those that it loads, parses
// them, resolves their names, and refuses the parts of Starlark that the language lacks.
package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"go.starlark.net/resolve"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/textfile"
)

const (
	// MaxBytes bounds a file together with all that it loads. More would not fit in a transaction.
	MaxBytes = 1 << 20
	// MaxFiles bounds how many files that may be.
	MaxFiles = 256
	// maxQuoted is how many bytes of a line a compiled program keeps, to show when it aborts there.
	maxQuoted = 120
)

// Dialect is Starlark with while and recursion, which gas makes safe.
var Dialect = &syntax.FileOptions{While: true, Recursion: true, Set: true, TopLevelControl: true}

// A File is a parsed source file.
type File struct {
	Path   string
	Syntax *syntax.File
	Loads  map[*syntax.LoadStmt]*File
	lines  []string
}

// Name is what a compiled program calls the file. It has no directory, so that the program is the
// same wherever the file is kept.
func (f *File) Name() string { return path.Base(f.Path) }

// Quote returns what an abort at a position gives as its source: "bank.star:12: the line".
func (f *File) Quote(at syntax.Position) string {
	line := strings.Trim(f.line(at), " \t")
	if len(line) > maxQuoted {
		line = strings.ToValidUTF8(line[:maxQuoted], "") + "..."
	}
	return fmt.Sprintf("%s:%d: %s", f.Name(), at.Line, line)
}

// Parse reads one file's syntax, and neither resolves nor checks it.
func Parse(name, text string) (*File, error) {
	f := &File{Path: name, Loads: make(map[*syntax.LoadStmt]*File), lines: strings.Split(text, "\n")}
	var err error
	f.Syntax, err = Dialect.Parse(name, text, 0)
	if bad, ok := errors.AsType[syntax.Error](err); ok {
		return nil, f.Explain(bad.Pos, bad.Msg)
	}
	if err == nil && !utf8.ValidString(text) {
		err = f.checkStrings()
	}
	return f, err
}

// checkStrings refuses a string that had bytes of a legacy code page, which the parser has replaced.
// In a comment they do no harm.
func (f *File) checkStrings() (err error) {
	syntax.Walk(f.Syntax, func(n syntax.Node) bool {
		if s, ok := n.(*syntax.Literal); ok && err == nil && strings.ContainsRune(s.Raw, utf8.RuneError) {
			err = f.Errorf(s.TokenPos, "this string is not UTF-8: save the file as UTF-8")
		}
		return err == nil
	})
	return err
}

// Resolve binds each name to a variable of the file, or else to one that is predeclared.
func (f *File) Resolve(predeclared func(name string) bool) error {
	err := resolve.File(f.Syntax, predeclared, func(string) bool { return false })
	if list, ok := errors.AsType[resolve.ErrorList](err); ok {
		return f.Explain(list[0].Pos, list[0].Msg)
	}
	return err
}

// An Opener opens a file by its path, which is separated by slashes.
type Opener func(path string) (fs.File, error)

// Load reads the named file and all that it loads. A load's path is relative to the file that has it.
// A fault in any of them is an [*Error].
func Load(open Opener, name string, predeclared func(name string) bool) (*File, error) {
	l := loader{open: open, predeclared: predeclared, files: make(map[string]*File), room: MaxBytes}
	return l.file(path.Clean(name))
}

type loader struct {
	open        Opener
	predeclared func(name string) bool
	files       map[string]*File
	loading     []string // the files whose loads are being followed, outermost first
	room        int
}

func (l *loader) file(name string) (*File, error) {
	if at := slices.Index(l.loading, name); at >= 0 {
		return nil, fmt.Errorf("files load each other (%s -> %s): move what they share to another file",
			strings.Join(l.loading[at:], " -> "), name)
	}
	if f := l.files[name]; f != nil {
		return f, nil
	}
	text, err := l.read(name)
	if err != nil {
		return nil, err
	}
	f, err := Parse(name, text)
	if err != nil {
		return nil, err
	}
	if err := f.checkNesting(); err != nil {
		return nil, err
	}
	if err := f.Resolve(func(name string) bool { return l.predeclared(name) || missing[name] != "" }); err != nil {
		return nil, err
	}
	if err := f.check(); err != nil {
		return nil, err
	}
	l.files[name] = f
	return f, l.follow(f)
}

func (l *loader) read(name string) (string, error) {
	if len(l.files) == MaxFiles {
		return "", fmt.Errorf("%s: a program may have at most %d files: merge some", name, MaxFiles)
	}
	file, err := l.open(name)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(l.room)+1))
	if err != nil {
		return "", err
	}
	if l.room -= len(data); l.room < 0 {
		return "", fmt.Errorf("%s: a program may have at most %d bytes of source: pass data as arguments instead", name, MaxBytes)
	}
	return textfile.Decode(data), nil
}

func (l *loader) follow(f *File) error {
	l.loading = append(l.loading, f.Path)
	defer func() { l.loading = l.loading[:len(l.loading)-1] }()
	for _, stmt := range f.Syntax.Stmts {
		load, ok := stmt.(*syntax.LoadStmt)
		if !ok {
			continue
		}
		name := load.ModuleName()
		if path.IsAbs(name) || path.Ext(name) != ".star" {
			return f.Errorf(load.Module.TokenPos, `load takes the relative path of a .star file, such as "lib/math.star"`)
		}
		loaded, err := l.file(path.Join(path.Dir(f.Path), name))
		if _, located := errors.AsType[*Error](err); located {
			return err
		} else if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
			return f.Errorf(load.Module.TokenPos, "cannot load: %v: give the path from the directory of this file", err)
		} else if err != nil {
			return f.Errorf(load.Module.TokenPos, "cannot load: %v", err)
		}
		f.Loads[load] = loaded
	}
	return nil
}

package startest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"go.starlark.net/resolve"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/lower"
	"github.com/sendkernel/sendkernel/internal/lang/source"
	"github.com/sendkernel/sendkernel/internal/textfile"
)

// A loader gives load the meaning that it has in objects: a name is a function or constant of the
// file, which is then interpreted, or else the file's kind of object, which is compiled.
type loader struct{ modules map[string]*module }

func newLoader() *loader { return &loader{modules: make(map[string]*module)} }

// A module is a source file, and what has been made of it so far.
type module struct {
	file    *source.File
	program *starlark.Program
	running bool
	globals starlark.StringDict
	kind    starlark.Value
}

func (l *loader) module(path string) (*module, error) {
	path = filepath.Clean(path)
	if m := l.modules[path]; m != nil {
		return m, nil
	}
	text, err := readSource(path)
	if err != nil {
		return nil, err
	}
	m := new(module)
	if m.file, err = source.Parse(path, text); err != nil {
		return nil, err
	}
	m.program, err = starlark.FileProgram(m.file.Syntax, func(name string) bool {
		return builtins.Has(name) || lower.Predeclared(name) && !starlark.Universe.Has(name)
	})
	if list, ok := errors.AsType[resolve.ErrorList](err); ok {
		return nil, m.file.Explain(list[0].Pos, list[0].Msg)
	} else if err != nil {
		return nil, err
	}
	l.modules[path] = m
	return m, nil
}

func readSource(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() || info.Size() > source.MaxBytes {
		return "", fmt.Errorf("%s is not a regular file of at most %d bytes", path, source.MaxBytes)
	}
	data, err := os.ReadFile(path)
	return textfile.Decode(data), err
}

// run interprets a module's top level, once. What it defines is frozen, so tests share nothing.
func (l *loader) run(m *module) (starlark.StringDict, error) {
	if m.running {
		return nil, errors.New("files load each other: move what they share to another file")
	}
	if m.globals != nil {
		return m.globals, nil
	}
	m.running = true
	thread := newThread()
	thread.Load = func(_ *starlark.Thread, name string) (starlark.StringDict, error) { return l.load(m, name) }
	globals, err := m.program.Init(thread, builtins)
	if err != nil {
		return nil, l.locate(err)
	}
	globals.Freeze()
	m.running, m.globals = false, globals
	return globals, nil
}

// load returns every name that a module loads from a file.
func (l *loader) load(from *module, file string) (starlark.StringDict, error) {
	m, err := l.module(filepath.Join(filepath.Dir(from.file.Path), file))
	if err != nil {
		return nil, err
	}
	loaded := make(starlark.StringDict)
	for _, stmt := range from.file.Syntax.Stmts {
		if load, ok := stmt.(*syntax.LoadStmt); ok && load.ModuleName() == file {
			for _, name := range load.From {
				if loaded[name.Name], err = l.export(m, name.Name); err != nil {
					return nil, err
				}
			}
		}
	}
	return loaded, nil
}

func (l *loader) export(m *module, name string) (starlark.Value, error) {
	isName := func(b *resolve.Binding) bool { return b.First.Name == name }
	if slices.ContainsFunc(m.file.Syntax.Module.(*resolve.Module).Globals, isName) {
		globals, err := l.run(m)
		return globals[name], err
	}
	if m.kind == nil {
		compiled, err := lang.CompileFile(m.file.Path)
		if err != nil {
			return nil, err
		}
		m.kind = code{compiled.Code}
	}
	return m.kind, nil
}

// Package layers holds the source to docs/architecture.md. It parses files whatever their build
// constraints, so it speaks for every system. Tests may import what they like.
package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/sendkernel/sendkernel/"

var repository = os.DirFS("../..")

// A file is one Go source of the module.
type file struct {
	path   string
	syntax *ast.File
}

func (f file) dir() string { return path.Dir(f.path) }

func (f file) imports() (paths []string) {
	for _, spec := range f.syntax.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, "\"`"))
	}
	return paths
}

// within reports whether a package is dir or is under it.
func within(pkg, dir string) bool { return pkg == dir || strings.HasPrefix(pkg, dir+"/") }

func parse(t *testing.T, root fs.FS) (files []file) {
	t.Helper()
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case entry.IsDir() && isApart(root, name):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		syntax, err := parser.ParseFile(token.NewFileSet(), name, text, parser.SkipObjectResolution)
		files = append(files, file{name, syntax})
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("read %d files: %v", len(files), err)
	}
	return files
}

// isApart reports whether a directory holds no source of this module. Other tests write in bin.
func isApart(root fs.FS, dir string) bool {
	_, err := fs.Stat(root, dir+"/go.mod")
	return err == nil || dir == "bin" || dir == "dist" || path.Base(dir) == "testdata" || strings.HasPrefix(path.Base(dir), ".")
}

// planted is a module of files that each have the given text after their package clause.
func planted(t *testing.T, texts map[string]string) []file {
	t.Helper()
	root := fstest.MapFS{}
	for name, text := range texts {
		root[name] = &fstest.MapFile{Data: []byte("package p; " + strings.ReplaceAll(text, "@/", module))}
	}
	return parse(t, root)
}

func requireFaults(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("found:\n%s\nexpected:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

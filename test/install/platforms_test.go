//go:build install

package install

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// Compiling for another platform takes minutes, as does vetting for one. Checking the types from
// source takes seconds, and finds all that they would but a fault in assembly or in linking.
func TestEveryPlatformTypeChecks(t *testing.T) {
	t.Parallel()
	root := testcluster.Root(t)
	makefile, err := os.ReadFile(filepath.Join(root, "Makefile"))
	check(t, err)
	listed := regexp.MustCompile(`(?m)^PLATFORMS +\?= (.+)$`).FindSubmatch(makefile)
	if listed == nil {
		t.Fatal("the Makefile lists no platforms")
	}
	sources := newSources()
	for platform := range strings.FieldsSeq(string(listed[1])) {
		programs := "./cmd/..."
		if strings.HasPrefix(platform, "windows/") {
			programs = "./cmd/cluster-cli"
		}
		if platform == runtime.GOOS+"/"+runtime.GOARCH {
			continue // It is really built.
		}
		if err := sources.typeCheck(platform, root, programs); err != nil {
			t.Errorf("%s: %v", platform, err)
		}
	}

	// The node needs Unix, which shows that the check can fail.
	if err := sources.typeCheck("windows/amd64", root, "./internal/disk"); err == nil || !strings.Contains(err.Error(), "syscall.Statfs") {
		t.Errorf("package disk on Windows gave %v", err)
	}
}

// A listedPackage is what `go list` says of one.
type listedPackage struct {
	ImportPath, Dir string
	GoFiles         []string
	ImportMap       map[string]string
	Standard        bool
}

// sources are parsed once for all platforms.
type sources struct {
	positions *token.FileSet
	parsed    map[string]*ast.File
}

func newSources() sources { return sources{token.NewFileSet(), map[string]*ast.File{}} }

// typeCheck checks some packages and all that they import, but for the standard library's function bodies.
func (s sources) typeCheck(platform, dir, pattern string) error {
	system, arch, _ := strings.Cut(platform, "/")
	list := exec.Command("go", "list", "-deps", "-pgo=off", "-json=ImportPath,Dir,GoFiles,ImportMap,Standard", pattern)
	list.Dir, list.Env, list.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	output, err := list.Output()
	if err != nil {
		return err
	}
	checked := map[string]*types.Package{}
	for packages := json.NewDecoder(strings.NewReader(string(output))); packages.More(); { // each after its imports
		var p listedPackage
		if err := packages.Decode(&p); err != nil {
			return err
		}
		files, err := s.parse(p)
		if err != nil {
			return err
		}
		config := types.Config{Importer: importer{p, checked}, Sizes: types.SizesFor("gc", arch), IgnoreFuncBodies: p.Standard}
		if checked[p.ImportPath], err = config.Check(p.ImportPath, s.positions, files, nil); err != nil {
			return err
		}
	}
	return nil
}

func (s sources) parse(p listedPackage) (files []*ast.File, err error) {
	for _, name := range p.GoFiles {
		path := filepath.Join(p.Dir, name)
		if s.parsed[path] == nil {
			var malformed error
			s.parsed[path], malformed = parser.ParseFile(s.positions, path, nil, parser.SkipObjectResolution)
			err = errors.Join(err, malformed)
		}
		files = append(files, s.parsed[path])
	}
	return files, err
}

type importer struct {
	from    listedPackage
	checked map[string]*types.Package
}

func (i importer) Import(path string) (*types.Package, error) {
	if path == "unsafe" {
		return types.Unsafe, nil
	}
	if pkg := i.checked[cmp.Or(i.from.ImportMap[path], path)]; pkg != nil {
		return pkg, nil
	}
	return nil, fmt.Errorf("%s was not listed before %s", path, i.from.ImportPath)
}

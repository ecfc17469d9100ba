package testcluster

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

var binaries = map[string]func() (string, error){
	"send-node":   sync.OnceValues(func() (string, error) { return build("send-node", "./cmd/node") }),
	"cluster-cli": sync.OnceValues(func() (string, error) { return build("cluster-cli", "./cmd/cluster-cli") }),
}

// Binary returns the path of send-node or cluster-cli, built from the current
// source, with the race detector if the test has it. Both are in one directory.
func Binary(t testing.TB, name string) string {
	t.Helper()
	path, err := Build(name)
	check(t, err)
	return path
}

// Build is [Binary] for an example, which has no test to fail.
func Build(name string) (path string, err error) { return binaries[name]() }

// Root returns the repository's root directory.
func Root(t testing.TB) string {
	t.Helper()
	root, err := findRoot()
	check(t, err)
	return root
}

var findRoot = sync.OnceValues(func() (string, error) {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(goMod))), err
})

// build builds into a directory that all test packages share, under a lock, so
// that the first links the binary and the rest find it current.
func build(name string, what ...string) (string, error) {
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	dir, args, cgo := filepath.Join(root, "bin", "test"), []string{"build"}, "CGO_ENABLED=0"
	if raceDetector() {
		dir, args, cgo = filepath.Join(root, "bin", "race"), []string{"build", "-race"}, "CGO_ENABLED=1"
	}
	lock, err := lockDir(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	path := filepath.Join(dir, name)
	cmd := exec.Command("go", slices.Concat(args, []string{"-ldflags=-w", "-o", path}, what)...)
	cmd.Dir, cmd.Env = root, append(os.Environ(), cgo)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, output)
	}
	return path, dependOnSources(root)
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func lockDir(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	return lock, osfile.Lock(lock, osfile.Exclusive)
}

// dependOnSources lists the source directories. The go command reuses a test's
// result until something that the test read changes, and it does not see what
// the test's children read.
func dependOnSources(root string) error {
	return filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == "bin" || entry.Name() == ".git") {
			return fs.SkipDir
		}
		return nil // what cannot be read, or has just gone, was no part of the build
	})
}

package testcluster

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// A Patch replaces the one occurrence of Old in a source file with New. File is
// relative to the repository's root. If Old is empty, New is a file to add,
// which is how a patch gets imports of its own.
type Patch struct{ File, Old, New string }

// patched maps a binary's name to the func() (string, error) that builds it once.
var patched sync.Map

// Patched returns the path of a send-node built from the current source with
// patches applied, to put in a node's Binary. That is how a test gets a faulty
// node although no fault is in the product. The source is left as it is, and a
// patch that no longer applies fails the test.
//
// Each set of patches costs a build, so prefer one set whose faults are chosen
// through the node's Env.
func Patched(t testing.TB, patches ...Patch) string {
	t.Helper()
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", patches))
	name := fmt.Sprintf("patched-node-%x", sum[:4])
	once, _ := patched.LoadOrStore(name, sync.OnceValues(func() (string, error) {
		overlay, err := writeOverlay(t.TempDir(), patches)
		if err != nil {
			return "", err
		}
		return build(name, "-overlay", overlay, "./cmd/node")
	}))
	path, err := once.(func() (string, error))()
	check(t, err)
	return path
}

// writeOverlay writes the patched files into dir, and returns the file that
// tells the go command to read them in place of the originals.
func writeOverlay(dir string, patches []Patch) (string, error) {
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for i, p := range patches {
		original := filepath.Join(root, p.File)
		source, seen := overlay.Replace[original]
		if !seen {
			source = original
		}
		text, err := p.apply(source)
		if err != nil {
			return "", fmt.Errorf("the patch of %s no longer applies: %w", p.File, err)
		}
		overlay.Replace[original] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		if err := os.WriteFile(overlay.Replace[original], []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	data, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, data, 0o600)
}

func (p Patch) apply(source string) (string, error) {
	text, err := os.ReadFile(source)
	switch count := strings.Count(string(text), p.Old); {
	case p.Old == "" && err == nil:
		return "", os.ErrExist
	case p.Old == "":
		return p.New, nil
	case err != nil:
		return "", err
	case count != 1:
		return "", fmt.Errorf("%q occurs %d times, not once", p.Old, count)
	}
	return strings.Replace(string(text), p.Old, p.New, 1), nil
}

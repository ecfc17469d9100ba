// Package promises fails on a change that would break a user of the Go API, the protobuf, the command
// lines or the HTTP API.
//
// Each is written out as lines in a file under v1, one promise a line, in such a way that a compatible
// change only adds lines. So a line that is no longer true is a break, and a reviewer sees every new
// promise in the diff. Go keeps its own API so. `make promises` records the additions.
package promises

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var (
	record = flag.Bool("record", false, "write new promises to their files")
	force  = flag.Bool("force", false, "with -record, drop the promises that are broken")
)

var (
	errBroken     = errors.New("these promises are broken")
	errUnrecorded = errors.New("these are new; if they are to be kept for good, run `make promises`")
)

// A list is some promises, in any order.
type list []string

func (l *list) add(format string, args ...any) { *l = append(*l, fmt.Sprintf(format, args...)) }

func (l list) sorted() list { return slices.Compact(slices.Sorted(slices.Values(l))) }

func (l list) without(others list) list {
	others = others.sorted()
	return slices.DeleteFunc(l.sorted(), func(line string) bool {
		_, found := slices.BinarySearch(others, line)
		return found
	})
}

func (l list) String() string { return strings.Join(l, "\n") + "\n" }

// hold compares what is true now with the file at path.
func hold(path string, now list, record, force bool) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	made := list(strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }))
	broken, added := made.without(now), now.without(made)
	switch {
	case record && (force || len(broken) == 0):
		return os.WriteFile(path, []byte(now.sorted().String()), 0o644)
	case len(broken) > 0:
		return fmt.Errorf("%s: %w:\n%v\nand these are new:\n%v", path, errBroken, broken, added)
	case len(added) > 0:
		return fmt.Errorf("%s: %w:\n%v", path, errUnrecorded, added)
	}
	return nil
}

func keep(t *testing.T, name string, now list) {
	t.Helper()
	check(t, hold(filepath.Join("v1", name), now, *record, *force))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An edit is a change to some source, and whether it breaks a user.
type edit struct {
	old, new string
	breaks   bool
}

// judge shows that describe tells the edits that break from those that do not.
func judge(t *testing.T, source string, describe func(source string) list, edits []edit) {
	t.Helper()
	before := describe(source)
	for _, e := range edits {
		if !strings.Contains(source, e.old) {
			t.Fatalf("the source lacks %q", e.old)
		}
		if broken := before.without(describe(strings.ReplaceAll(source, e.old, e.new))); (len(broken) > 0) != e.breaks {
			t.Errorf("changing %q to %q broke %q", e.old, e.new, []string(broken))
		}
	}
}

func TestOnlyForceRecordsABreak(t *testing.T) {
	for _, c := range []struct {
		now           list
		record, force bool
		err           error
		file          string
	}{
		{list{"b", "a"}, false, false, nil, "a\nb\n"},
		{list{"a", "b", "c"}, false, false, errUnrecorded, "a\nb\n"},
		{list{"c", "a", "b"}, true, false, nil, "a\nb\nc\n"},
		{list{"a", "c"}, false, true, errBroken, "a\nb\n"},
		{list{"a", "c"}, true, false, errBroken, "a\nb\n"},
		{list{"a", "c"}, true, true, nil, "a\nc\n"},
	} {
		path := filepath.Join(t.TempDir(), "promises.txt")
		check(t, os.WriteFile(path, []byte("a\nb\n"), 0o600))
		err := hold(path, c.now, c.record, c.force)
		if file, _ := os.ReadFile(path); !errors.Is(err, c.err) || string(file) != c.file {
			t.Errorf("%+v: got %v, and the file %q", c, err, file)
		}
	}
}

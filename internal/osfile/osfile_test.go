package osfile

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestReplaceLeavesOneWholeFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	for _, want := range []string{"the first", "next"} {
		err := Replace(path, []byte(want))
		if got, _ := os.ReadFile(path); err != nil || string(got) != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
	occupied := filepath.Join(dir, "directory")
	if err := os.Mkdir(occupied, 0o700); err != nil {
		t.Fatal(err)
	}
	if Replace(occupied, nil) == nil {
		t.Error("a directory was replaced")
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("a draft is left among %v", entries)
	}
}

func TestOnlySharedLocksGoTogether(t *testing.T) {
	open := func(path string) *os.File {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { file.Close() })
		return file
	}
	for _, c := range []struct {
		held, asked Mode
		want        error
	}{{Shared, Shared, nil}, {Shared, Exclusive, ErrLocked}, {Exclusive, Shared, ErrLocked}, {Exclusive, Exclusive, ErrLocked}} {
		path := filepath.Join(t.TempDir(), "file")
		holder, asker := open(path), open(path)
		if err := Lock(holder, c.held); err != nil {
			t.Fatal(err)
		}
		if err := TryLock(asker, c.asked); !errors.Is(err, c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
		holder.Close()
		if err := Lock(asker, c.asked); err != nil {
			t.Errorf("%+v: once the holder had closed, got %v", c, err)
		}
	}
}

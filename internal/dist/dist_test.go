package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"strings"
	"testing"
)

// Package install tests the archive of the machine that it runs on, which is never a zip.

func TestAZipHoldsItsFiles(t *testing.T) {
	c := contents{"bin/cluster-cli.exe": []byte("program"), "examples/a/a.star": []byte("source")}
	data, err := packZip("root", c)
	if err != nil {
		t.Fatal(err)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range c {
		if got, err := fs.ReadFile(archive, "root/"+name); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestAMistypedPlatformIsRefusedBeforeAnyIsBuilt(t *testing.T) {
	for _, name := range []string{"linux", "macos/arm64", "linux/386", "linux-amd64"} {
		if err := run(t.TempDir(), "", []string{"linux/amd64", name}); err == nil || !strings.Contains(err.Error(), "is not a platform") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

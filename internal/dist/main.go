// Dist builds the archives of a release, and a file of their checksums. `make dist` runs it in the
// repository's root, once bin/ has the programs for this machine, which write the completions.
//
//	dist DIR LDFLAGS OS/ARCH...
//
// The same commit and version of Go give the same bytes.
package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/version"
)

func main() {
	if len(os.Args) < 4 {
		fmt.Fprintln(os.Stderr, "usage: dist DIR LDFLAGS OS/ARCH...")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2], os.Args[3:]); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run(dir, ldflags string, names []string) error {
	platforms := make([]platform, len(names))
	for i, name := range names {
		var err error
		if platforms[i], err = parsePlatform(name); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, p := range platforms {
		path, err := p.release(dir, ldflags)
		if err != nil {
			return fmt.Errorf("%s/%s: %w", p.os, p.arch, err)
		}
		fmt.Println(path)
	}
	return writeChecksums(dir)
}

// prefix begins the name of each archive, and of the one directory in it.
const prefix = "sendkernel-" + version.Release + "-"

// release writes a platform's archive in dir, and returns its path.
func (p platform) release(dir, ldflags string) (string, error) {
	contents, err := p.contents(ldflags)
	if err != nil {
		return "", err
	}
	name, extension, pack := prefix+p.os+"-"+p.arch, ".tar.gz", packTar
	if p.os == "windows" {
		extension, pack = ".zip", packZip
	}
	archive, err := pack(name, contents)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, name+extension)
	return path, publish(path, archive)
}

// writeChecksums covers the archives of earlier runs too, so that platforms can be built one by one.
func writeChecksums(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var sums []byte
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, prefix) && (strings.HasSuffix(name, ".tar.gz") || strings.HasSuffix(name, ".zip")) {
			archive, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				return err
			}
			sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
		}
	}
	return publish(filepath.Join(dir, "SHA256SUMS"), sums)
}

func publish(path string, data []byte) error {
	return errors.Join(osfile.Replace(path, data), os.Chmod(path, 0o644))
}

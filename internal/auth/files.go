package auth

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/textfile"
)

// The files of credentials directories. docs/credentials.md says which directory has which.
const (
	caFile           = "ca.pem"
	caKeyFile        = "ca-key.pem"
	realmFile        = "realm"
	nodeFile         = "node.pem"
	nodeKeyFile      = "node-key.pem"
	firstAdminFile   = "admin.pub"
	metricsTokenFile = "metrics-token"
	nameFile         = "name"
	keyFile          = "key.pem"
	publicKeyFile    = "key.pub"
	nextKeyFile      = "next-key.pem"
)

// readText never puts what it read in an error, and nor do its callers: any file may be a key.
func readText(path string) ([]byte, error) {
	if path == "-" {
		path = "./-"
	}
	_, text, err := textfile.Read(path, nil)
	return []byte(text), err
}

// readWord reads a file that holds one word.
func readWord(path string) (string, error) {
	text, err := readText(path)
	if err != nil {
		return "", err
	}
	word := strings.TrimSpace(string(text))
	if word == "" || strings.ContainsFunc(word, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }) {
		return "", fmt.Errorf("%s must hold one word", path)
	}
	return word, nil
}

// readBlocks returns the contents of a file's PEM blocks, which must all be whole and of one kind.
// Left to itself, pem.Decode skips a damaged block, and half a file would pass for a shorter one.
func readBlocks(path, kind string) (blocks [][]byte, err error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != kind {
			return nil, fmt.Errorf("%s holds a %.40q, not a %q", path, block.Type, kind)
		}
		blocks = append(blocks, block.Bytes)
	}
	if len(blocks) == 0 || len(blocks) != bytes.Count(text, []byte("-----BEGIN")) {
		return nil, fmt.Errorf("%s is cut short or is not PEM: expected \"-----BEGIN %s-----\" and its END line", path, kind)
	}
	return blocks, nil
}

func encodeBlock(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func line(word string) []byte { return []byte(word + "\n") }

// files are the contents of a directory, by name.
type files map[string][]byte

// create writes the files for their owner alone, into a directory that has none of them.
func (f files) create(dir string) error {
	for name := range f {
		if err := checkAbsent(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for name, content := range f {
		file, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = file.Write(content)
		if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
			return errors.Join(err, os.Remove(file.Name()))
		}
	}
	for _, path := range []string{dir, filepath.Join(dir, "..")} {
		// One may be allowed through a directory and not into it.
		if err := osfile.SyncDir(path); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}

func checkAbsent(path string) error {
	_, err := os.Lstat(path)
	switch {
	case err == nil:
		return fmt.Errorf("%s: %w, and credentials are never overwritten; choose another directory", path, fs.ErrExist)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	}
	return err
}

package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"

	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/textfile"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// maxNamesBytes is room for about 100,000 names.
const maxNamesBytes = 16 << 20

const namePattern = `[A-Za-z_][A-Za-z0-9_.-]*`

var validName = regexp.MustCompile(`^` + namePattern + `$`)

// checkName refuses what could be taken for an identity, a reserved atom or a file.
func checkName(name string) error {
	const longest = 64
	if _, reserved := sexpr.Named(name); reserved || isSource(name) {
		return usagef("%q cannot be a name: it reads as a reserved atom or a source file", name)
	}
	if len(name) > longest || !validName.MatchString(name) {
		return usagef("%.80q cannot be a name: use up to %d letters, digits, '_', '.' and '-', starting with a letter", name, longest)
	}
	return nil
}

// A binding is what a name stands for.
type binding struct {
	Object string `json:"object"`
	// RequestID is that of the deploy which gave the name, so that it can be run again.
	RequestID string `json:"request_id,omitempty"`
}

// A nameBook is the file of one cluster's names. Knowing an identity is what lets one call its object,
// so only its owner can read the file.
type nameBook struct{ path string }

func nameBookOf(cluster string) (nameBook, error) {
	dir := os.Getenv("SEND_NAMES")
	if dir == "" {
		config, err := os.UserConfigDir()
		if err != nil {
			return nameBook{}, fmt.Errorf("there is nowhere to keep names (%w): set SEND_NAMES to a directory", err)
		}
		dir = filepath.Join(config, "sendkernel", "names")
	}
	return nameBook{filepath.Join(dir, url.PathEscape(cluster)+".json")}, nil
}

// read needs no lock, since the file is only ever replaced whole.
func (b nameBook) read() (map[string]binding, error) {
	var names map[string]binding
	data, err := readUpTo(b.path, maxNamesBytes)
	if err == nil {
		if err = json.Unmarshal([]byte(textfile.Decode(data)), &names); err != nil {
			return nil, fmt.Errorf("%s is not a file of names (%w): mend it, or move it aside", b.path, err)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if names == nil {
		names = map[string]binding{}
	}
	return names, nil
}

func (b nameBook) lookUp(name string) (kernel.Identity, error) {
	names, err := b.read()
	if err != nil {
		return kernel.Identity{}, err
	}
	found, ok := names[name]
	if !ok {
		return kernel.Identity{}, usagef("no object is named %s on this cluster: give an identity, such as 14, or see 'cluster-cli name list'", name)
	}
	object, err := kernel.ParseIdentity(found.Object)
	if err != nil {
		return object, fmt.Errorf("%s: %s: %w", b.path, name, err)
	}
	return object, nil
}

// update changes the names, while other commands that would change them wait.
func (b nameBook) update(change func(map[string]binding) error) error {
	if err := os.MkdirAll(filepath.Dir(b.path), 0o700); err != nil {
		return fmt.Errorf("cannot keep names (%w): set SEND_NAMES to a directory that you can write", err)
	}
	lock, err := os.OpenFile(b.path+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := osfile.Lock(lock, osfile.Exclusive); err != nil {
		return fmt.Errorf("cannot lock %s: %w", lock.Name(), err)
	}
	names, err := b.read()
	if err == nil {
		err = change(names)
	}
	if err != nil {
		return err
	}
	data, _ := json.MarshalIndent(names, "", "  ") // Strings always encode.
	if len(data) >= maxNamesBytes {
		return fmt.Errorf("%s is full, at %d MiB: remove some names", b.path, maxNamesBytes>>20)
	}
	return osfile.Replace(b.path, append(data, '\n'))
}

// reserve shows, before an object is made, that a deploy will be able to name it.
func (b nameBook) reserve(name, requestID string) error {
	return b.update(func(names map[string]binding) error {
		if old, taken := names[name]; taken && old.RequestID != requestID {
			return errTaken(name, old)
		}
		return nil
	})
}

// set never changes what a name stands for, since the file may be the only record of that identity.
func (b nameBook) set(name string, to binding) error {
	return b.update(func(names map[string]binding) error {
		if old, taken := names[name]; !taken {
			names[name] = to
		} else if old.Object != to.Object {
			return errTaken(name, old)
		}
		return nil
	})
}

func errTaken(name string, old binding) error {
	return fmt.Errorf("%s is already the name of %s: choose another, or first run 'cluster-cli name remove %s'", name, old.Object, name)
}

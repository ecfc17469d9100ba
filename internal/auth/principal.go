package auth

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
)

// FirstAdmin is the name of the principal that genesis creates.
const FirstAdmin = "admin"

// A Principal is the credentials of one party.
type Principal struct {
	Name  string
	Key   ed25519.PrivateKey
	Trust Trust
}

// LoadPrincipal reads a principal's directory.
func LoadPrincipal(dir string) (*Principal, error) {
	p := new(Principal)
	var err error
	if p.Key, err = readPrivateKey(filepath.Join(dir, keyFile)); errors.Is(err, fs.ErrNotExist) {
		return nil, notAPrincipal(dir)
	} else if err != nil {
		return nil, err
	}
	if p.Name, err = readWord(filepath.Join(dir, nameFile)); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has a key and no name: finish it with 'cluster-cli credentials complete'", dir)
	} else if err != nil {
		return nil, err
	}
	if p.Trust, err = LoadTrust(dir); err != nil {
		return nil, err
	}
	return p, nil
}

// notAPrincipal says what a directory with no principal's key is instead.
func notAPrincipal(dir string) error {
	if _, err := os.Stat(dir); err != nil {
		return err
	}
	switch {
	case exists(dir, nodeFile):
		return fmt.Errorf("%s holds a node's credentials: name a principal's, such as %s", dir, filepath.Join(dir, "..", FirstAdmin))
	case exists(dir, FirstAdmin, keyFile):
		return fmt.Errorf("%s holds several parties' credentials: name one, such as %s", dir, filepath.Join(dir, FirstAdmin))
	}
	return fmt.Errorf("%s has no %s: name a directory that 'credentials init' or 'principal add' wrote", dir, keyFile)
}

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

// Write stores the credentials in dir, and overwrites nothing. If there is no key, it writes the rest.
func (p Principal) Write(dir string) error {
	content := p.Trust.files()
	content[nameFile] = line(p.Name)
	if p.Key != nil {
		maps.Copy(content, keyPair(p.Key))
	}
	return content.create(dir)
}

// Complete adds a name and a cluster's trust to a directory that [WriteKeyPair] began.
func Complete(dir, name string, trust Trust) error {
	if _, err := readPrivateKey(filepath.Join(dir, keyFile)); err != nil {
		return fmt.Errorf("%w; begin the directory with 'cluster-cli credentials keygen'", err)
	}
	return Principal{Name: name, Trust: trust}.Write(dir)
}

// packed is a Principal in one piece.
type packed struct {
	Name, Realm       string
	Seed, Authorities []byte
}

// Pack returns the credentials as one secret, for where they cannot be a directory.
func (p *Principal) Pack() []byte {
	fields := packed{Name: p.Name, Realm: p.Trust.Realm, Seed: p.Key.Seed()}
	for _, c := range p.Trust.authorities {
		fields.Authorities = append(fields.Authorities, c.Raw...)
	}
	data, _ := json.Marshal(fields) // Strings and bytes always encode.
	return data
}

// UnpackPrincipal is the inverse of [Principal.Pack].
func UnpackPrincipal(data []byte) (*Principal, error) {
	var fields packed
	malformed := json.Unmarshal(data, &fields)
	authorities, _ := x509.ParseCertificates(fields.Authorities) // After an error there are none.
	if malformed != nil || len(fields.Seed) != ed25519.SeedSize || len(authorities) == 0 {
		return nil, errors.New("these are not a principal's packed credentials")
	}
	return &Principal{fields.Name, ed25519.NewKeyFromSeed(fields.Seed), Trust{fields.Realm, authorities}}, nil
}

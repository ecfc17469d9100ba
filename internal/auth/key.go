package auth

import (
	"crypto"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/sendkernel/sendkernel/internal/osfile"
)

const (
	privateKeyBlock = "PRIVATE KEY"
	publicKeyBlock  = "PUBLIC KEY"
)

// A PublicKey is a principal's Ed25519 key as the cluster knows it.
type PublicKey [ed25519.PublicKeySize]byte

// NewKey returns a random key.
func NewKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil) // The system's randomness never fails.
	return key
}

// PublicKeyOf returns the public half of a key.
func PublicKeyOf(key ed25519.PrivateKey) PublicKey {
	return PublicKey(key.Public().(ed25519.PublicKey))
}

// String returns the key in base64.
func (k PublicKey) String() string { return base64.StdEncoding.EncodeToString(k[:]) }

// rotationLabel has spaces, which the signed part of a token never has.
const rotationLabel = "sendkernel: rotate to "

// Endorse signs the key that is to replace the principal's. Whoever has only a token cannot, and so
// cannot turn one that expires into a key that does not.
func (p *Principal) Endorse(next []byte) []byte {
	return ed25519.Sign(p.Key, append([]byte(rotationLabel), next...))
}

// Endorsed reports whether signature is this key's [Principal.Endorse] of next.
func (k PublicKey) Endorsed(next, signature []byte) bool {
	return ed25519.Verify(k[:], append([]byte(rotationLabel), next...), signature)
}

func (k PublicKey) encode() []byte {
	der, _ := x509.MarshalPKIXPublicKey(ed25519.PublicKey(k[:])) // It fails only for other types.
	return encodeBlock(publicKeyBlock, der)
}

// ReadPublicKey reads a PEM file such as [WriteKeyPair] and `openssl pkey -pubout` write.
func ReadPublicKey(path string) (PublicKey, error) {
	key, err := readKey[ed25519.PublicKey](path, publicKeyBlock, x509.ParsePKIXPublicKey)
	if err != nil {
		return PublicKey{}, err
	}
	return PublicKey(key), nil
}

func readPrivateKey(path string) (ed25519.PrivateKey, error) {
	return readKey[ed25519.PrivateKey](path, privateKeyBlock, x509.ParsePKCS8PrivateKey)
}

func readKey[K any](path, kind string, parse func([]byte) (any, error)) (key K, err error) {
	blocks, err := readBlocks(path, kind)
	if err != nil {
		return key, err
	}
	parsed, _ := parse(blocks[0]) // What does not parse is not a K either.
	key, ok := parsed.(K)
	if !ok || len(blocks) > 1 {
		return key, fmt.Errorf("%s must hold one key, of the type that 'cluster-cli credentials' makes for it; a principal's is Ed25519", path)
	}
	return key, nil
}

func encodePrivateKey(key crypto.Signer) []byte {
	der, _ := x509.MarshalPKCS8PrivateKey(key) // It knows every type that this package makes.
	return encodeBlock(privateKeyBlock, der)
}

func keyPair(key ed25519.PrivateKey) files {
	return files{keyFile: encodePrivateKey(key), publicKeyFile: PublicKeyOf(key).encode()}
}

// WriteKeyPair begins a principal's directory with a new key, and returns the path of its public
// half. [Complete] finishes the directory.
func WriteKeyPair(dir string) (string, error) {
	return filepath.Join(dir, publicKeyFile), keyPair(NewKey()).create(dir)
}

// LockKey keeps other rotations out of a principal's directory until the lock is closed. One could
// otherwise put in place the key that another has only staged.
func LockKey(dir string) (io.Closer, error) {
	name, err := os.Open(filepath.Join(dir, nameFile)) // A rotation does not replace it.
	if err != nil {
		return nil, err
	}
	// Any other error means a file system without locks, which is no reason to keep a key that has leaked.
	if errors.Is(osfile.TryLock(name, osfile.Exclusive), osfile.ErrLocked) {
		return nil, errors.Join(fmt.Errorf("the key in %s is being rotated; wait for that to end", dir), name.Close())
	}
	return name, nil
}

// StageKey returns the key that is to replace the one in dir, having stored it beside that one. It
// returns the same key until [CommitKey], so a rotation that was interrupted loses neither.
func StageKey(dir string) (ed25519.PrivateKey, error) {
	path := filepath.Join(dir, nextKeyFile)
	if key, err := readPrivateKey(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	key := NewKey()
	return key, files{nextKeyFile: encodePrivateKey(key)}.create(dir)
}

// HasStagedKey reports whether a rotation was begun in dir and not finished.
func HasStagedKey(dir string) bool { return exists(dir, nextKeyFile) }

// CommitKey makes the staged key the principal's own.
func CommitKey(dir string) error {
	staged := filepath.Join(dir, nextKeyFile)
	key, err := readPrivateKey(staged)
	if err != nil {
		return err
	}
	if err := osfile.Replace(filepath.Join(dir, publicKeyFile), PublicKeyOf(key).encode()); err != nil {
		return err
	}
	if err := os.Rename(staged, filepath.Join(dir, keyFile)); err != nil {
		return err
	}
	return osfile.SyncDir(dir)
}

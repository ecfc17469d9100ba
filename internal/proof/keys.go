package proof

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/textfile"
)

const (
	keysHeading = "sendkernel keys 1"
	// maxKeys is well above the members that a cluster can have, and bounds a verifier's work.
	maxKeys = 64
)

// Keys say who speaks for a cluster. Their text is both a user's pin and, once signed, a hand-over.
type Keys struct {
	// Origin names one life of one cluster. A restore or a recovery begins another.
	Origin string
	// Number counts the origin's sets of keys, from 1.
	Number uint64
	// Previous is the hash of the hand-over before, or zero.
	Previous tlog.Hash
	// Threshold is how many of the Verifiers must sign.
	Threshold int
	// Verifiers are public keys in the format of package note, sorted, each with a name of its own.
	Verifiers []string
}

// String returns the text that docs/formats.md describes.
func (k Keys) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\norigin %s\nnumber %d\nprevious %s\nthreshold %d\n", keysHeading, k.Origin, k.Number, k.Previous, k.Threshold)
	for _, key := range k.Verifiers {
		fmt.Fprintf(&b, "key %s\n", key)
	}
	return b.String()
}

// ParseKeys is the inverse of [Keys.String], and accepts no other spelling.
func ParseKeys(text string) (k Keys, err error) {
	lines := strings.SplitN(text, "\n", 6+maxKeys)
	if len(lines) < 7 || lines[0] != keysHeading {
		return Keys{}, fmt.Errorf("expected the line %q, four fields and at least one key", keysHeading)
	}
	// Whatever does not parse here is caught by writing it out again.
	field := func(line string) string { _, value, _ := strings.Cut(line, " "); return value }
	k.Origin = field(lines[1])
	k.Number, _ = strconv.ParseUint(field(lines[2]), 10, 64)
	k.Previous, _ = tlog.ParseHash(field(lines[3]))
	k.Threshold, _ = strconv.Atoi(field(lines[4]))
	for _, line := range lines[5 : len(lines)-1] {
		k.Verifiers = append(k.Verifiers, field(line))
	}
	if k.String() != text || k.Number == 0 {
		return Keys{}, errors.New("expected origin, number, previous, threshold and the keys, each on a line of its own")
	}
	if k.Threshold < 1 || k.Threshold > len(k.Verifiers) {
		return Keys{}, fmt.Errorf("the threshold must be from 1 to the number of keys, %d", len(k.Verifiers))
	}
	_, err = k.verifiers()
	return k, err
}

// Holder returns the name in a public key.
func Holder(key string) string {
	name, _, _ := strings.Cut(key, "+")
	return name
}

func (k Keys) verifiers() (note.Verifiers, error) {
	var list []note.Verifier
	for i, key := range k.Verifiers {
		v, err := note.NewVerifier(key)
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		if i > 0 && (key < k.Verifiers[i-1] || v.Name() == list[i-1].Name()) {
			return nil, errors.New("the keys must be sorted, and each have a name of its own")
		}
		list = append(list, v)
	}
	return note.VerifierList(list...), nil
}

// errTooFew is the error for a note that is sound but lacks a quorum.
var errTooFew = errors.New("too few signatures")

// Open returns a note that a quorum of the keys has signed. Every signature must be by one of them
// and be as [Join] writes it, so that no byte of the note goes unchecked.
func (k Keys) Open(signed []byte) (*note.Note, error) {
	known, err := k.verifiers()
	if err != nil {
		return nil, err
	}
	n, err := note.Open(signed, known)
	if unverified, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		n, err = unverified.Note, nil
	}
	switch {
	case err != nil:
		return nil, err
	case len(n.Sigs) < k.Threshold:
		return nil, fmt.Errorf("%w: %d of the %d needed", errTooFew, len(n.Sigs), k.Threshold)
	case !bytes.Equal(Join(n.Text, n.Sigs), signed):
		return nil, errors.New("a signature is by an unknown key, repeated, out of order or misspelt")
	}
	return n, nil
}

// Join returns the note that has a text and some signatures of it.
func Join(text string, signatures []note.Signature) []byte {
	lines := make([]string, len(signatures))
	for i, s := range signatures {
		raw, _ := base64.StdEncoding.DecodeString(s.Base64) // which ignores the spare bits of the last digit
		lines[i] = fmt.Sprintf("— %s %s\n", s.Name, base64.StdEncoding.EncodeToString(raw))
	}
	slices.Sort(lines)
	return []byte(text + "\n" + strings.Join(lines, ""))
}

// textOf returns a note's text, unchecked.
func textOf(signed []byte) string {
	text, _, _ := bytes.Cut(signed, []byte("\n\n"))
	return string(text) + "\n"
}

// ParsePin is [ParseKeys] for a file. It forgives what mail and editors do to a text: another
// encoding, other ends of lines, spaces around them.
func ParsePin(file []byte) (Keys, error) {
	var text strings.Builder
	for line := range strings.Lines(strings.TrimSpace(textfile.Decode(file))) {
		text.WriteString(strings.TrimSpace(line) + "\n")
	}
	return ParseKeys(text.String())
}

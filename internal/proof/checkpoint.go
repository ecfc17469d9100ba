package proof

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

// maxSize keeps tlog's arithmetic on the size of a tree within an int64.
const maxSize = 1 << 61

// A Checkpoint is the root at an index. Its text is that of other transparency logs, with one more
// line, which ties it to the keys that sign it.
type Checkpoint struct {
	Origin string
	Size   kernel.Index
	Root   tlog.Hash
	Chain  tlog.Hash // see [Chain.Hash]
}

// String returns the text that nodes sign.
func (c Checkpoint) String() string {
	return fmt.Sprintf("%s\n%d\n%s\nkeys %s\n", c.Origin, c.Size, c.Root, c.Chain)
}

func parseCheckpoint(text string) (c Checkpoint, err error) {
	if lines := strings.SplitN(text, "\n", 5); len(lines) == 5 {
		size, _ := strconv.ParseUint(lines[1], 10, 64)
		c.Origin, c.Size = lines[0], kernel.Index(size)
		c.Root, _ = tlog.ParseHash(lines[2])
		c.Chain, _ = tlog.ParseHash(strings.TrimPrefix(lines[3], "keys "))
	}
	if c.String() != text || c.Size == 0 || c.Size > maxSize {
		return Checkpoint{}, errors.New("expected an origin, a size, a root and the hash of the keys, each on a line of its own")
	}
	return c, nil
}

// Signed is a checkpoint as a cluster gives it out.
type Signed struct {
	Chain Chain
	// Note is the text of a [Checkpoint], signed by the keys that Chain ends with.
	Note []byte
}

// Claim returns the checkpoint with no signature checked.
func (s Signed) Claim() (Checkpoint, error) {
	c, err := parseCheckpoint(textOf(s.Note))
	if err != nil {
		return Checkpoint{}, fmt.Errorf("%w: the checkpoint: %w", ErrInvalid, err)
	}
	return c, nil
}

// Verified is a checkpoint that a quorum has signed.
type Verified struct {
	Checkpoint
	// Keys are those that the pin led to, and Signers the names of those that signed.
	Keys    Keys
	Signers []string
}

// Verify checks the signatures, all the way from a pin.
func (s Signed) Verify(pin Keys) (Verified, error) {
	keys, err := s.Chain.From(pin)
	if err != nil {
		return Verified{}, err
	}
	n, err := keys.Open(s.Note)
	if err != nil {
		return Verified{}, fmt.Errorf("%w: the checkpoint: %w", ErrInvalid, err)
	}
	v := Verified{Keys: keys}
	if v.Checkpoint, err = s.Claim(); err != nil {
		return Verified{}, err
	}
	if n.Text != v.String() || v.Origin != keys.Origin || v.Chain != s.Chain.Hash() {
		return Verified{}, fmt.Errorf("%w: the checkpoint was signed for other hand-overs than those that came with it", ErrInvalid)
	}
	for _, signature := range n.Sigs {
		v.Signers = append(v.Signers, signature.Name)
	}
	return v, nil
}

// VerifyAlone is Verify for whoever has no pin yet: it takes the keys that came with the checkpoint.
func (s Signed) VerifyAlone() (Verified, error) {
	keys, err := s.Chain.Last()
	if err != nil {
		return Verified{}, err
	}
	return s.Verify(keys)
}

// A Summary is what people are shown of a verified checkpoint.
type Summary struct {
	Origin  string
	Size    kernel.Index
	Root    Digest
	Set     uint64
	Signers []string
}

// Summary leaves out the keys.
func (v Verified) Summary() Summary {
	return Summary{v.Origin, v.Size, v.Root, v.Keys.Number, v.Signers}
}

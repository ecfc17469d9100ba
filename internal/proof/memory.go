package proof

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/tlog"
)

// The ways in which a history can fail to extend one that was seen before.
var (
	ErrRolledBack = errors.New("the cluster's history was rolled back")
	ErrRewritten  = errors.New("the cluster's history was rewritten")
)

// A Memory is the last checkpoint that someone saw. It keeps the signatures, which are the evidence
// if the cluster later tells another story.
type Memory struct {
	Verified
	note []byte
}

// Remember returns the memory of a first checkpoint, whose keys are taken on trust.
func Remember(s Signed) (Memory, error) {
	v, err := s.VerifyAlone()
	return Memory{v, s.Note}, err
}

// Advance returns the memory of a later checkpoint, given the proof that its tree extends the one
// remembered. History is judged before keys: a restore changes both, and lost history is the news.
func (m Memory) Advance(s Signed, consistency tlog.TreeProof) (Memory, error) {
	next, err := s.Claim()
	switch {
	case err != nil:
		return Memory{}, err
	case next.Size < m.Size:
		return Memory{}, fmt.Errorf("%w: it had reached index %d, and now ends at %d", ErrRolledBack, m.Size, next.Size)
	case tlog.CheckTree(consistency, int64(next.Size), next.Root, int64(m.Size), m.Root) != nil:
		return Memory{}, fmt.Errorf("%w: it no longer has the root %x at index %d", ErrRewritten, m.Root[:], m.Size)
	}
	v, err := s.Verify(m.Keys)
	return Memory{v, s.Note}, err
}

// String returns the keys, an empty line and the signed checkpoint.
func (m Memory) String() string { return m.Keys.String() + "\n" + string(m.note) }

// ParseMemory is the inverse of [Memory.String]. It checks the signatures, and so finds damage.
func ParseMemory(text string) (Memory, error) {
	keysText, signed, _ := strings.Cut(text, "\n\n")
	keys, err := ParseKeys(keysText + "\n")
	if err != nil {
		return Memory{}, err
	}
	n, err := keys.Open([]byte(signed))
	if err != nil {
		return Memory{}, err
	}
	c, err := parseCheckpoint(n.Text)
	return Memory{Verified{Checkpoint: c, Keys: keys}, []byte(signed)}, err
}

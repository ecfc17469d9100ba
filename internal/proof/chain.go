package proof

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// A Chain is all of an origin's hand-overs, oldest first. Each is a note whose text is a set of
// [Keys], signed by a quorum of the set before.
//
// The first is signed by its own keys. So is one that follows the loss of the quorum before it, and
// no pin from before that leads past it.
type Chain [][]byte

// Hash stands for the whole chain, as each hand-over holds the hash of the one before.
func (c Chain) Hash() tlog.Hash {
	if len(c) == 0 {
		return tlog.Hash{}
	}
	return sha256.Sum256(c[len(c)-1])
}

// Next returns the keys that would extend the chain.
func (c Chain) Next(origin string, threshold int, verifiers []string) Keys {
	return Keys{origin, uint64(len(c)) + 1, c.Hash(), threshold, slices.Sorted(slices.Values(verifiers))}
}

// Successor returns the keys in a hand-over, if it extends the chain. It checks no signature.
func (c Chain) Successor(origin string, handover []byte) (Keys, error) {
	k, err := ParseKeys(textOf(handover))
	if err == nil && (k.Origin != origin || k.Number != uint64(len(c))+1 || k.Previous != c.Hash()) {
		err = errors.New("it does not follow the hand-over before it")
	}
	return k, err
}

// Last returns the keys that the chain ends with, on the chain's own word.
func (c Chain) Last() (Keys, error) {
	if len(c) == 0 {
		return Keys{}, fmt.Errorf("%w: it has no keys", ErrInvalid)
	}
	k, err := ParseKeys(textOf(c[len(c)-1]))
	if err != nil {
		return Keys{}, fmt.Errorf("%w: hand-over %d: %w", ErrInvalid, len(c), err)
	}
	return k, nil
}

// From follows the chain from a pin, and returns the keys that it ends with. The pin's threshold,
// which its owner may have raised, holds until the pinned keys have handed over.
func (c Chain) From(pin Keys) (Keys, error) {
	switch last, err := c.Last(); {
	case err != nil:
		return Keys{}, err
	case last.Origin != pin.Origin:
		return Keys{}, fmt.Errorf("%w: they are those of %.100s, not of %.100s. That is another cluster, or this one after a restore or a recovery, which the old keys cannot sign for",
			ErrOtherKeys, last.Origin, pin.Origin)
	case uint64(len(c)) < pin.Number:
		return Keys{}, fmt.Errorf("%w: they are set %d, which had been replaced when set %d was pinned", ErrOtherKeys, len(c), pin.Number)
	}
	trusted := pin
	for i, handover := range c {
		k, err := c[:i].Successor(pin.Origin, handover)
		if err == nil && k.Number > pin.Number {
			_, err = trusted.Open(handover)
			trusted = k
		}
		switch {
		case errors.Is(err, errTooFew):
			return Keys{}, fmt.Errorf("%w: the quorum of set %d did not hand over to set %d: %w", ErrOtherKeys, i, i+1, err)
		case err != nil:
			return Keys{}, fmt.Errorf("%w: hand-over %d: %w", ErrInvalid, i+1, err)
		case k.Number == pin.Number && (k.Previous != pin.Previous || !slices.Equal(k.Verifiers, pin.Verifiers)):
			return Keys{}, fmt.Errorf("%w: set %d is not the one that was pinned", ErrOtherKeys, k.Number)
		}
	}
	return trusted, nil
}

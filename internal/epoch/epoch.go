// Package epoch numbers a cluster's recoveries from a lost quorum.
//
// A recovery may lose committed transactions, so the nodes before it and after
// it hold different histories under one cluster ID. Nodes and clients compare
// epochs to keep the two apart.
package epoch

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
)

// Epoch is one life of a cluster. The zero Epoch precedes them all.
type Epoch struct {
	// Number is 1 for a new cluster and rises with each recovery.
	Number uint64
	// Nonce tells apart two recoveries made from the same epoch.
	Nonce uint64
}

// Next returns a new epoch that follows e.
func (e Epoch) Next() Epoch {
	var nonce [8]byte
	_, _ = rand.Read(nonce[:]) // It never fails.
	return Epoch{Number: e.Number + 1, Nonce: binary.BigEndian.Uint64(nonce[:])}
}

// After reports whether e supersedes other. Of two different epochs with one
// number neither does: they are rivals, and only an operator can choose.
func (e Epoch) After(other Epoch) bool { return e.Number > other.Number }

// String gives the number in decimal, a hyphen, and the nonce in 16 hex digits.
func (e Epoch) String() string { return fmt.Sprintf("%d-%016x", e.Number, e.Nonce) }

// Parse is the inverse of String, and accepts no other spelling.
func Parse(text string) (Epoch, error) {
	numberText, nonceText, _ := strings.Cut(text, "-")
	number, numberErr := strconv.ParseUint(numberText, 10, 64)
	nonce, nonceErr := strconv.ParseUint(nonceText, 16, 64)
	e := Epoch{Number: number, Nonce: nonce}
	if numberErr != nil || nonceErr != nil || e.String() != text {
		return Epoch{}, fmt.Errorf("%q is not an epoch, which looks like %s", text, Epoch{Number: 2, Nonce: 0x5f3a9c1e7b2d4086})
	}
	return e, nil
}

// MarshalText implements encoding.TextMarshaler.
func (e Epoch) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *Epoch) UnmarshalText(text []byte) (err error) {
	*e, err = Parse(string(text))
	return err
}

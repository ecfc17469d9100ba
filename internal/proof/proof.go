// Package proof lets someone who distrusts a cluster's operator check what it says, with no cluster.
//
// Trust runs along one line, and each step has its file:
//
//	a pin, the [Keys] that the user chose to believe            keys.go
//	a [Chain] of hand-overs, to the keys of today               chain.go
//	a [Checkpoint], a root that a quorum of those has signed    checkpoint.go
//	an [Inclusion], the path from a [Leaf] to that root         inclusion.go
//	the transaction, result and [Effects] that the leaf hashes  leaf.go, effects.go
//	or else a [Birth], which opens another part of the leaf     birth.go
//
// A [Proof] carries all but the pin, and a [Memory] holds a cluster to what it has signed before.
// Signatures are those of package note and trees those of package tlog. Nothing here does I/O, and
// all input may be hostile. The bytes are described in docs/formats.md.
package proof

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	// Magic begins the file of a proof.
	Magic   = "SKPROOF"
	version = 1

	// MaxBytes bounds a proof, since whoever checks one holds it in memory.
	MaxBytes = 256 << 20

	// A leaf alone has three hashes.
	minInclusionBytes = 96
)

var (
	// ErrInvalid means that something was altered or forged.
	ErrInvalid = errors.New("the proof is not valid")
	// ErrOtherKeys means that the pin does not lead to the keys that signed.
	ErrOtherKeys = errors.New("the keys that signed do not follow from those trusted")
	// ErrIsBirth is for whoever expects transactions and is given a birth.
	ErrIsBirth = errors.New("it is the proof of a birth, which is checked against a program")
)

// A Proof shows that some transactions are in a history, or else that an object was born in it.
type Proof struct {
	Signed
	// Objects is set in an excerpt: a proof of all the transactions that bear on these. That it has
	// them all is its maker's word, which nobody has signed.
	Objects []kernel.Identity
	// Inclusions are in the order of their indexes.
	Inclusions []Inclusion
	Birth      *Birth
}

// Verify checks the whole proof against a pin.
func (p *Proof) Verify(pin Keys) (Verified, error) {
	v, err := p.Signed.Verify(pin)
	if err != nil {
		return Verified{}, err
	}
	if (p.Birth == nil) == (len(p.Inclusions) == 0) || p.Birth != nil && len(p.Objects) > 0 {
		return Verified{}, fmt.Errorf("%w: it must have either transactions or a birth", ErrInvalid)
	}
	if p.Birth != nil {
		if err := p.Birth.Verify(v.Checkpoint); err != nil {
			return Verified{}, err
		}
	}
	for i := range p.Inclusions {
		if i > 0 && p.Inclusions[i].Leaf.Index <= p.Inclusions[i-1].Leaf.Index {
			return Verified{}, fmt.Errorf("%w: its transactions are out of order", ErrInvalid)
		}
		if err := p.Inclusions[i].Verify(v.Checkpoint); err != nil {
			return Verified{}, err
		}
	}
	return v, nil
}

// Open decodes a proof, and verifies it against the file of a pin.
func Open(data, pin []byte) (*Proof, Verified, error) {
	keys, err := ParsePin(pin)
	if err != nil {
		return nil, Verified{}, fmt.Errorf("not a pin: %w", err)
	}
	p, err := Decode(data)
	if err != nil {
		return nil, Verified{}, err
	}
	verified, err := p.Verify(keys)
	return p, verified, err
}

// Encode returns the proof's file.
func (p *Proof) Encode() []byte {
	b := codec.AppendNumber(codec.AppendNumber([]byte(Magic), version), len(p.Chain))
	for _, handover := range p.Chain {
		b = codec.AppendString(b, handover)
	}
	b = codec.AppendNumber(codec.AppendString(b, p.Note), len(p.Objects))
	for _, object := range p.Objects {
		b = codec.AppendIdentity(b, object)
	}
	b = codec.AppendNumber(b, len(p.Inclusions))
	for i := range p.Inclusions {
		b = append(b, p.Inclusions[i].Encode()...)
	}
	if b = codec.AppendFlag(b, p.Birth != nil); p.Birth != nil {
		b = append(b, p.Birth.Encode()...)
	}
	return b
}

// Decode is the inverse of [Proof.Encode]. The result aliases data, and is not yet verified.
func Decode(data []byte) (*Proof, error) {
	if !bytes.HasPrefix(data, []byte(Magic)) {
		return nil, fmt.Errorf("not a proof: it does not start with %q", Magic)
	}
	r := codec.NewReader(data)
	r.Fill(make([]byte, len(Magic)))
	if v := r.Number(); r.Err() == nil && v != version {
		return nil, fmt.Errorf("the proof has format %d, and this build reads format %d", v, version)
	}
	p := new(Proof)
	for n := r.Count(len(keysHeading)); n > 0 && r.Err() == nil; n-- {
		p.Chain = append(p.Chain, r.Bytes())
	}
	p.Note = r.Bytes()
	for n := r.Count(2); n > 0 && r.Err() == nil; n-- {
		p.Objects = append(p.Objects, r.Identity())
	}
	for n := r.Count(minInclusionBytes); n > 0 && r.Err() == nil; n-- {
		p.Inclusions = append(p.Inclusions, readInclusion(r))
	}
	if r.Flag() {
		p.Birth = readBirth(r)
	}
	if err := r.End(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return p, nil
}

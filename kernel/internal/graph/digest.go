package graph

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
)

// A Digest identifies a value by its structure alone:
//
//	atom of up to 32 bytes   the atom, spelled as in the binary form
//	longer atom              0x84, its length as a uvarint, SHA-256 of its bytes
//	pair                     s = 0x82, the head's digest, the tail's digest, if s has up to 47 bytes;
//	                         otherwise 0x83, SHA-256 of s
//
// A small value is its own digest, which spares most pairs a call to SHA-256.
type Digest struct {
	size  uint8
	bytes [maxDigest]byte // zero after size, so that == compares digests
}

const maxDigest = 47

func (d *Digest) set(b []byte) { d.size = uint8(copy(d.bytes[:], b)) }

func (d *Digest) slice() []byte { return d.bytes[:d.size] }

// Scatter returns a byte in which digests tend to differ.
func (d *Digest) Scatter() uint8 { return d.bytes[d.size-1] }

// atomSize returns the length of the long atom that d identifies.
func (d *Digest) atomSize() int {
	size, _ := binary.Uvarint(d.bytes[1:])
	return int(size)
}

// ofAtom makes the zero d the digest of a long atom.
func (d *Digest) ofAtom(bytes string) *Digest {
	sum := sha256.Sum256([]byte(bytes))
	b := binary.AppendUvarint(append(d.bytes[:0], tagHashedAtom), uint64(len(bytes)))
	d.size = uint8(len(append(b, sum[:]...)))
	return d
}

// ofPair makes the zero d the digest of a pair whose parts are hashed.
func (d *Digest) ofPair(head, tail Value) *Digest {
	if 1+digestSize(head)+digestSize(tail) > maxDigest {
		return d.ofLargePair(head, tail)
	}
	d.bytes[0] = tagPair
	d.size = uint8(len(appendDigest(appendDigest(d.bytes[:1], head), tail)))
	return d
}

func (d *Digest) ofLargePair(head, tail Value) *Digest {
	buf := [1 + 2*maxDigest]byte{tagPair}
	sum := sha256.Sum256(appendDigest(appendDigest(buf[:1], head), tail))
	d.size, d.bytes[0], *(*[sha256.Size]byte)(d.bytes[1:]) = 1+sha256.Size, tagHashedPair, sum
	return d
}

func digestSize(hashed Value) int {
	switch {
	case hashed.cell == nil && hashed.word < tagWord:
		return 1
	case hashed.cell == nil:
		return 1 + (bits.Len64(hashed.word)+6)/7
	case isShortAtom(hashed):
		return 2 + len(hashed.cell.extra.bytes)
	}
	return int(hashed.cell.digest.Load().size)
}

// isHashed reports whether v has its digest. A short atom needs none, and a view never has one.
func isHashed(v Value) bool { return isShortAtom(v) || v.cell.digest.Load() != nil }

func appendDigest(b []byte, hashed Value) []byte {
	switch {
	case hashed.cell == nil:
		return appendWord(b, hashed.word)
	case isShortAtom(hashed):
		return appendAtom(b, hashed)
	}
	return append(b, hashed.cell.digest.Load().slice()...)
}

// hashAll gives digests to cells that were just decoded, and so come after their parts.
func (s *Scratch) hashAll(cells []cell) {
	digests := s.digests.Many(len(cells))
	for i := range cells {
		if c := &cells[i]; c.extra != nil {
			c.digest.Store(digests[i].ofAtom(c.extra.bytes))
		} else {
			c.digest.Store(digests[i].ofPair(c.head, c.tail))
		}
	}
}

// Hash returns the structural hash of v, which must hold no view: SHA-256 of its digest.
func Hash(v Value) [sha256.Size]byte {
	if !isHashed(v) {
		Free().digest(v)
	}
	var buf [maxDigest]byte
	return sha256.Sum256(appendDigest(buf[:0], v))
}

// Hashed pays for hashing v, and returns it ready for [Hash].
func (h *Heap) Hashed(v Value) Value {
	if v = h.openView(v); !isHashed(v) {
		h.digest(v)
	}
	return v
}

// Digest returns the digest of v, which lives as long as v and the heap's scratch both do.
func (h *Heap) Digest(v Value) *Digest {
	if !isShortAtom(v) {
		return h.digest(v)
	}
	d := h.digests.One()
	d.size = uint8(len(appendAtom(d.bytes[:0], v)))
	return d
}

// digest returns the digest of a pair or a long atom, computing it for every cell that lacks one.
func (h *Heap) digest(v Value) *Digest {
	if v = h.openView(v); v.cell.digest.Load() == nil {
		h.hash(v)
	}
	return v.cell.digest.Load()
}

// hash charges only for the pairs that this transaction built. Whether any other cell has its digest
// yet depends on caches, so those are paid for when they are read or built, hashed or not.
func (h *Heap) hash(v Value) {
	var path stack[*cell]
	var top **cell
	for {
		if v.IsAtom() {
			v.cell.digest.Store(h.digests.One().ofAtom(v.Bytes()))
		} else {
			if v.Address() == 0 {
				h.Charge(gas.HashPair)
			}
			top = path.push()
			*top = v.cell
		}
		for ; ; top = path.pop() {
			if top == nil {
				return
			}
			c := *top
			head := h.openView(c.head)
			if v = head; !isHashed(v) {
				break
			}
			if v = h.openView(c.tail); !isHashed(v) {
				break
			}
			c.digest.Store(h.digests.One().ofPair(head, v))
		}
	}
}

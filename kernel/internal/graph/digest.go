package graph

import (
	"crypto/sha256"
	"encoding/binary"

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
	buf := [1 + 2*maxDigest]byte{tagPair}
	b := appendDigest(appendDigest(buf[:1], head), tail)
	if len(b) <= maxDigest {
		d.size, d.bytes = uint8(len(b)), [maxDigest]byte(buf[:])
	} else {
		d.size, d.bytes[0], *(*[sha256.Size]byte)(d.bytes[1:]) = 1+sha256.Size, tagHashedPair, sha256.Sum256(b)
	}
	return d
}

// isHashed reports whether v has its digest. A short atom needs none, and a view never has one.
func isHashed(v Value) bool { return isShortAtom(v) || v.cell.digest.Load() != nil }

func appendDigest(b []byte, hashed Value) []byte {
	if isShortAtom(hashed) {
		return appendAtom(b, hashed)
	}
	return append(b, hashed.cell.digest.Load().slice()...)
}

// hashAll gives digests to cells that were just decoded, and so come after their parts.
func hashAll(cells []cell) {
	digests := make([]Digest, len(cells))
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

// Digest returns the digest of v.
func (h *Heap) Digest(v Value) (d Digest) {
	d.size = uint8(len(appendDigest(d.bytes[:0], h.Hashed(v))))
	return d
}

// digest returns the digest of a pair or a long atom, computing it for every cell that lacks one.
func (h *Heap) digest(v Value) *Digest {
	if v = h.openView(v); v.cell.digest.Load() == nil {
		h.hash(v)
	}
	return v.cell.digest.Load()
}

func (h *Heap) hash(v Value) {
	var path stack[Value]
	for h.descend(&path, v); path.height > 0; {
		c := path.top().cell
		if head := h.openView(c.head); !isHashed(head) {
			h.descend(&path, head)
		} else if tail := h.openView(c.tail); !isHashed(tail) {
			h.descend(&path, tail)
		} else {
			c.digest.Store(h.digests.One().ofPair(head, tail))
			path.pop()
		}
	}
}

// descend hashes an atom, or puts a pair on the path. It charges only for a pair that this transaction
// built. Whether any other cell has its digest yet depends on caches, so those are paid for when they
// are read or built, hashed or not.
func (h *Heap) descend(path *stack[Value], v Value) {
	if v.IsAtom() {
		v.cell.digest.Store(h.digests.One().ofAtom(v.Bytes()))
		return
	}
	if v.Address() == 0 {
		h.Charge(gas.HashPair)
	}
	path.push(v)
}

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

// newDigest takes room for a digest of v from a block, unless v is in a cache, which would then hold
// the whole block and not count it.
func (h *Heap) newDigest(v Value, b []byte) (d *Digest) {
	const largestBlock = 16
	if v.Address() != 0 || v.word&packedBit != 0 {
		d = new(Digest)
	} else {
		if len(h.digests) == cap(h.digests) {
			h.digests = make([]Digest, 0, min(4*cap(h.digests)+1, largestBlock))
		}
		h.digests = h.digests[:len(h.digests)+1]
		d = &h.digests[len(h.digests)-1]
	}
	d.size = uint8(copy(d.bytes[:], b))
	return d
}

func (d *Digest) slice() []byte { return d.bytes[:d.size] }

// atomSize returns the length of the long atom that d identifies.
func (d *Digest) atomSize() int {
	size, _ := binary.Uvarint(d.bytes[1:])
	return int(size)
}

// Hash returns the structural hash of v: SHA-256 of its digest.
func (h *Heap) Hash(v Value) [sha256.Size]byte {
	var buf [maxDigest]byte
	return sha256.Sum256(h.appendDigest(buf[:0], v))
}

// Digest returns the digest of v.
func (h *Heap) Digest(v Value) (d Digest) {
	d.size = uint8(len(h.appendDigest(d.bytes[:0], v)))
	return d
}

func (h *Heap) appendDigest(b []byte, v Value) []byte {
	if isShortAtom(v) {
		return appendAtom(b, v)
	}
	return append(b, h.digest(v).slice()...)
}

// digest returns the digest of v, which must have a cell, computing it for every cell that lacks one.
func (h *Heap) digest(v Value) *Digest {
	v = h.openView(v)
	if d := v.cell.digest.Load(); d != nil {
		return d
	}
	var path stack[Value]
	for h.descend(&path, v); path.height > 0; {
		top := *path.top()
		if part, ok := h.undigestedPart(top); ok {
			h.descend(&path, part)
			continue
		}
		top.cell.digest.Store(h.combine(top))
		path.pop()
	}
	return v.cell.digest.Load()
}

// descend charges only for a pair that this transaction built. Whether any other cell has its digest
// yet depends on caches, so those are paid for when they are read or built, hashed or not.
func (h *Heap) descend(path *stack[Value], v Value) {
	if v.kind() == kindPair && v.Address() == 0 && !v.IsPacked() {
		h.Charge(gas.HashPair)
	}
	path.push(v)
}

func (h *Heap) undigestedPart(v Value) (Value, bool) {
	for _, part := range [...]Value{v.cell.head, v.cell.tail} {
		if part = h.openView(part); !isShortAtom(part) && part.cell.digest.Load() == nil {
			return part, true
		}
	}
	return Value{}, false
}

// combine computes the digest of a big atom, or of a pair whose parts have theirs.
func (h *Heap) combine(v Value) *Digest {
	var buf [1 + 2*maxDigest]byte
	b := buf[:0]
	switch {
	case isShortAtom(v):
		return h.newDigest(v, appendAtom(b, v))
	case v.IsAtom():
		sum := sha256.Sum256([]byte(v.Bytes()))
		return h.newDigest(v, append(binary.AppendUvarint(append(b, tagHashedAtom), uint64(v.Size())), sum[:]...))
	}
	b = append(b, tagPair)
	for _, part := range [...]Value{v.cell.head, v.cell.tail} {
		if part = h.openView(part); isShortAtom(part) {
			b = appendAtom(b, part)
		} else {
			b = append(b, part.cell.digest.Load().slice()...)
		}
	}
	if len(b) <= maxDigest {
		return h.newDigest(v, b)
	}
	sum := sha256.Sum256(b)
	return h.newDigest(v, append(append(b[:0], tagHashedPair), sum[:]...))
}

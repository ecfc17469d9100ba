package store

import (
	"crypto/sha256"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

// maxTreeSize keeps tlog's numbering of stored hashes within an int64.
const maxTreeSize = 1 << 61

// A tree is the right edge of the RFC 6962 Merkle tree, which is enough to add a
// leaf and to compute the root. The other hashes are in the records.
type tree struct {
	size kernel.Index
	// If bit n of size is set, peaks[n] is the hash of a full subtree of 2^n leaves.
	peaks [64]tlog.Hash
}

// add adds a leaf. It appends to b the hashes that tlog expects to be stored
// with it: its own, then those of the subtrees that it completes.
func (t *tree) add(b []byte, leaf tlog.Hash) []byte {
	t.size++
	height := bits.TrailingZeros64(uint64(t.size))
	b = append(b, leaf[:]...)
	for _, left := range t.peaks[:height] {
		leaf = tlog.NodeHash(left, leaf)
		b = append(b, leaf[:]...)
	}
	t.peaks[height] = leaf
	return b
}

// storedHashBytes returns how many bytes add appended for an index.
func storedHashBytes(index kernel.Index) int {
	return (1 + bits.TrailingZeros64(uint64(index))) * tlog.HashSize
}

func (t *tree) root() tlog.Hash {
	if t.size == 0 {
		return sha256.Sum256(nil)
	}
	size := uint64(t.size)
	root := t.peaks[bits.TrailingZeros64(size)]
	for rest := size & (size - 1); rest != 0; rest &= rest - 1 {
		root = tlog.NodeHash(t.peaks[bits.TrailingZeros64(rest)], root)
	}
	return root
}

// Root returns the root of the tree of the first index records.
func (s *Store) Root(index kernel.Index) (tlog.Hash, error) {
	if err := s.holds(index); err != nil {
		return tlog.Hash{}, err
	}
	return tlog.TreeHash(int64(index), s)
}

// ReadHashes makes a Store a tlog.HashReader, from which tlog builds proofs.
func (s *Store) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, stored := range indexes {
		level, n := tlog.SplitStoredHashIndex(stored)
		err := s.readRecord(kernel.Index(n+1)<<level, func(own, _ []byte) error {
			hashes[i] = tlog.Hash(own[level*tlog.HashSize:])
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return hashes, nil
}

package store

import (
	"crypto/sha256"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
)

// maxTreeSize keeps tlog's numbering of stored hashes within an int64.
const maxTreeSize = 1 << 61

// lowestStored is the height of the smallest subtree whose hash is stored. A lower one's comes from up
// to four neighbouring leaves, which makes K a tenth smaller.
const lowestStored = 3

// A tree is the right edge of the RFC 6962 Merkle tree, which is enough to add a
// leaf and to compute the root. The other hashes are in the records.
type tree struct {
	size kernel.Index
	// If bit n of size is set, peaks[n] is the hash of a full subtree of 2^n leaves.
	peaks [64]tlog.Hash
}

// add adds a leaf. It appends to b the hashes that are stored with it: its own,
// then those of the subtrees that it completes, from lowestStored up.
func (t *tree) add(b []byte, leaf tlog.Hash) []byte {
	t.size++
	height := bits.TrailingZeros64(uint64(t.size))
	b = append(b, leaf[:]...)
	for below, left := range t.peaks[:height] {
		if leaf = tlog.NodeHash(left, leaf); below+1 >= lowestStored {
			b = append(b, leaf[:]...)
		}
	}
	t.peaks[height] = leaf
	return b
}

// storedHashBytes returns how many bytes add appended for an index.
func storedHashBytes(index kernel.Index) int {
	return (1 + max(bits.TrailingZeros64(uint64(index))+1-lowestStored, 0)) * tlog.HashSize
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
func (s *Store) ReadHashes(indexes []int64) (_ []tlog.Hash, err error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, stored := range indexes {
		height, n := tlog.SplitStoredHashIndex(stored)
		if hashes[i], err = s.subtree(height, kernel.Index(n+1)<<height); err != nil {
			return nil, err
		}
	}
	return hashes, nil
}

// subtree returns the hash of the full subtree of a height that ends at an index.
func (s *Store) subtree(height int, last kernel.Index) (hash tlog.Hash, err error) {
	if 0 < height && height < lowestStored {
		right, err := s.subtree(height-1, last)
		if err != nil {
			return hash, err
		}
		left, err := s.subtree(height-1, last-1<<(height-1))
		return tlog.NodeHash(left, right), err
	}
	err = s.readRecord(last, func(own, _ []byte) error {
		hash = tlog.Hash(own[max(height+1-lowestStored, 0)*tlog.HashSize:])
		return nil
	})
	return hash, err
}

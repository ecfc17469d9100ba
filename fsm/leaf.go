package fsm

import (
	"crypto/sha256"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// saltLabel keeps salts apart from anything else derived from the secret.
const saltLabel = "salt"

func leafOf(secret [32]byte, h *store.Header, receipt *kernel.Receipt) proof.Leaf {
	leaf := proof.Leaf{Index: h.Index, Time: h.Time, Kind: h.Kind, RequestID: h.RequestID, Content: h.Content, GasLimit: h.GasLimit}
	leaf.Conclude(receipt, salt(secret, h.Index))
	return leaf
}

func leafHash(secret [32]byte, h *store.Header, receipt *kernel.Receipt) tlog.Hash {
	leaf := leafOf(secret, h, receipt)
	return leaf.Hash()
}

// salt lets one index's effects be disclosed without those of any other.
func salt(secret [32]byte, index kernel.Index) proof.Digest {
	b := append(append(make([]byte, 0, 48), secret[:]...), saltLabel...)
	return sha256.Sum256(codec.AppendNumber(b, index))
}

// Leaf returns the leaf at an index, and the receipt and the salt that went into it.
func (f *FSM) Leaf(index kernel.Index) (proof.Leaf, kernel.Receipt, proof.Digest, error) {
	h, receipt, err := f.state.Record(index)
	if err != nil {
		return proof.Leaf{}, kernel.Receipt{}, proof.Digest{}, err
	}
	rules, err := decodeRules(f.state.Cursor().Rules)
	if err != nil {
		return proof.Leaf{}, kernel.Receipt{}, proof.Digest{}, fmt.Errorf("the cluster's genesis: %w", err)
	}
	return leafOf(rules.Secret, &h, &receipt), receipt, salt(rules.Secret, index), nil
}

// Tree returns the hashes of the Merkle tree, from which package tlog builds proofs.
func (f *FSM) Tree() tlog.HashReader { return f.state }

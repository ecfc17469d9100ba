package fsm

import (
	"crypto/sha256"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// saltLabel keeps salts apart from anything else derived from the secret.
const saltLabel = "salt"

// openLeaf returns what a leaf holds before its command has run, and the salt of its effects.
func (g *Genesis) openLeaf(h *store.Header, as kernel.Identity) (proof.Leaf, proof.Digest) {
	leaf := proof.Leaf{
		Index: h.Index, Time: h.Time, Kind: h.Kind, Submitter: h.Submitter, Payer: h.Payer, RequestID: h.RequestID,
		Content: h.Content, As: as, Keyed: g.Allocator == Keyed, Shard: g.Shard, GasLimit: h.GasLimit,
	}
	if len(h.Settings) > 0 {
		sum := sha256.Sum256(store.AppendSettings(nil, h.Settings))
		leaf.Settings = string(sum[:])
	}
	return leaf, salt(g.Secret, h.Index)
}

// reopenLeaf is openLeaf for a header that is stored. A proxy is never replaced, so no record need
// say which it was.
func (f *FSM) reopenLeaf(h *store.Header) (proof.Leaf, proof.Digest, error) {
	rules, err := f.rules()
	if err != nil {
		return proof.Leaf{}, proof.Digest{}, err
	}
	var as kernel.Identity
	if Kind(h.Kind) == KindTransaction {
		as = f.registry.proxyOf(h.Submitter)
	}
	leaf, salt := rules.openLeaf(h, as)
	return leaf, salt, nil
}

// salt lets one index's effects be disclosed without those of any other.
func salt(secret [32]byte, index kernel.Index) proof.Digest {
	b := append(append(make([]byte, 0, 48), secret[:]...), saltLabel...)
	return sha256.Sum256(codec.AppendNumber(b, index))
}

// Leaf returns the leaf at an index, spelled as in a proof, and the receipt and the salt that went
// into it.
func (f *FSM) Leaf(index kernel.Index) (data []byte, _ kernel.Receipt, salt [32]byte, _ error) {
	h, receipt, err := f.state.Record(index)
	if err != nil {
		return nil, kernel.Receipt{}, salt, err
	}
	leaf, salt, err := f.reopenLeaf(&h)
	leaf.Conclude(&receipt, salt)
	return leaf.Encode(), receipt, salt, err
}

// Tree returns the hashes of the Merkle tree, from which package tlog builds proofs.
//
// It is the store itself. Package audit, which checks the store, knows that; it is no promise.
func (f *FSM) Tree() tlog.HashReader { return f.state }

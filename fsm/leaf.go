package fsm

import (
	"crypto/sha256"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// leafVersion is the first byte of every leaf of the Merkle tree.
const leafVersion = 1

// saltLabel keeps salts apart from anything else derived from the secret.
const saltLabel = "salt"

// leafHash returns the hash of an index's leaf. The leaf says nothing of where
// the command was in the Raft log or of how values are stored, so the root
// depends on neither. Its bytes are described in docs/formats.md.
func leafHash(secret [32]byte, h *store.Header, receipt *kernel.Receipt) tlog.Hash {
	const rfc6962Leaf, submitter = 0x00, ""
	b := append(make([]byte, 0, 512), rfc6962Leaf, leafVersion)
	b = codec.AppendNumber(b, h.Index)
	b = codec.AppendNumber(b, h.Time)
	b = codec.AppendNumber(b, h.Kind)
	b = codec.AppendString(b, submitter)
	b = codec.AppendString(b, h.RequestID)
	b = appendHash(b, h.Content)
	b = codec.AppendNumber(b, h.GasLimit)
	b = codec.AppendNumber(b, receipt.Reason)
	b = codec.AppendString(b, receipt.Message)
	b = codec.AppendNumber(b, receipt.Gas)
	b = appendHash(b, receipt.Result.Hash())
	b = appendHash(b, effectsHash(salt(secret, h.Index), receipt))
	return sha256.Sum256(b)
}

// salt lets one index's effects be disclosed without those of any other.
func salt(secret [32]byte, index kernel.Index) [sha256.Size]byte {
	b := append(append(make([]byte, 0, 48), secret[:]...), saltLabel...)
	return sha256.Sum256(codec.AppendNumber(b, index))
}

// effectsHash commits to the parts of a receipt that belong to other objects.
// Without the salt, a small message could be found by trying every value.
func effectsHash(salt [sha256.Size]byte, receipt *kernel.Receipt) [sha256.Size]byte {
	b := appendHash(make([]byte, 0, 512), salt)
	b = codec.AppendString(b, receipt.Source)
	b = codec.AppendNumber(b, len(receipt.Entries))
	for i := range receipt.Entries {
		entry := &receipt.Entries[i]
		b = codec.AppendString(b, entry.Object.Bytes())
		b = codec.AppendString(b, entry.Caller.Bytes())
		b = appendHash(b, entry.Message.Hash())
	}
	b = codec.AppendNumber(b, len(receipt.Externals))
	for _, external := range receipt.Externals {
		b = codec.AppendString(b, external.Sender.Bytes())
		b = appendHash(appendHash(b, external.Target.Hash()), external.Message.Hash())
	}
	return sha256.Sum256(b)
}

func appendHash(b []byte, hash sexpr.Hash) []byte { return append(b, hash[:]...) }

package proof

import (
	"crypto/sha256"
	"math"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// leafVersion is the first byte of every leaf of the Merkle tree.
	leafVersion = 1
	// KindTransaction is the Kind of a transaction's leaf.
	KindTransaction = 2
)

// A Digest is a SHA-256 hash.
type Digest = [sha256.Size]byte

// A Leaf is what the Merkle tree holds of one index. It says nothing of where the command was in the
// Raft log or of how values are stored, so the root depends on neither.
type Leaf struct {
	Index     kernel.Index
	Time      kernel.Time
	Kind      uint8
	Submitter string
	RequestID string
	Content   Digest // of the command; see [Content]
	GasLimit  kernel.Gas
	Reason    kernel.Reason
	Message   string // of a veto
	Gas       kernel.Gas
	Result    sexpr.Hash
	Effects   Digest // see [Effects.Hash]
}

// Conclude fills in the fields that come from a receipt.
func (l *Leaf) Conclude(receipt *kernel.Receipt, salt Digest) {
	l.Reason, l.Message, l.Gas, l.Result = receipt.Reason, receipt.Message, receipt.Gas, receipt.Result.Hash()
	effects := EffectsOf(receipt, salt)
	l.Effects = effects.Hash()
}

// Append appends the leaf's data, which docs/formats.md describes.
func (l *Leaf) Append(b []byte) []byte {
	b = codec.AppendNumber(b, leafVersion)
	b = codec.AppendNumber(b, l.Index)
	b = codec.AppendNumber(b, l.Time)
	b = codec.AppendNumber(b, l.Kind)
	b = codec.AppendString(b, l.Submitter)
	b = codec.AppendString(b, l.RequestID)
	b = append(b, l.Content[:]...)
	b = codec.AppendNumber(b, l.GasLimit)
	b = codec.AppendNumber(b, l.Reason)
	b = codec.AppendString(b, l.Message)
	b = codec.AppendNumber(b, l.Gas)
	return append(append(b, l.Result[:]...), l.Effects[:]...)
}

func readLeaf(r *codec.Reader) (l Leaf) {
	if r.Number() != leafVersion {
		r.Fail("a version of leaf that this build does not know")
	}
	l.Index, l.Time, l.Kind = kernel.Index(r.UpTo(maxSize)), kernel.Time(r.Number()), uint8(r.UpTo(math.MaxUint8))
	l.Submitter, l.RequestID = string(r.Bytes()), string(r.Bytes())
	r.Fill(l.Content[:])
	l.GasLimit, l.Reason = kernel.Gas(r.Number()), kernel.Reason(r.UpTo(math.MaxUint8))
	l.Message, l.Gas = string(r.Bytes()), kernel.Gas(r.Number())
	r.Fill(l.Result[:])
	r.Fill(l.Effects[:])
	return l
}

// Hash is tlog.RecordHash of the leaf's data, with no allocation: every transaction pays for it.
func (l *Leaf) Hash() tlog.Hash {
	const rfc6962Leaf = 0x00
	return sha256.Sum256(l.Append(append(make([]byte, 0, 512), rfc6962Leaf)))
}

// Content returns the content hash of a transaction that stated some gas, or 0 for the default. It
// goes by the structure of the body, not by its encoding.
func Content(stated kernel.Gas, body kernel.Body) Digest {
	hash := body.Hash()
	b := codec.AppendNumber(make([]byte, 0, 64), KindTransaction)
	return sha256.Sum256(append(codec.AppendNumber(b, stated), hash[:]...))
}

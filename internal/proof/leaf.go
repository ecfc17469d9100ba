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
	// rfc6962Leaf goes before the data of a leaf when it is hashed.
	rfc6962Leaf = 0x00
)

// A Digest is a SHA-256 hash.
type Digest = [sha256.Size]byte

// An Outline is a leaf as the Merkle tree has it. Both of its hashes are salted, so it tells nothing
// but when its index was given out, and either can be opened without the other.
type Outline struct {
	Index  kernel.Index
	Time   kernel.Time
	Seal   Digest // of the rest of the [Leaf]
	Births Digest // see [Birth]
}

// Append appends the leaf's data, which docs/formats.md describes.
func (o *Outline) Append(b []byte) []byte {
	b = codec.AppendNumber(codec.AppendNumber(codec.AppendNumber(b, leafVersion), o.Index), o.Time)
	return append(append(b, o.Seal[:]...), o.Births[:]...)
}

func readOutline(r *codec.Reader) (o Outline) {
	o.Index, o.Time = readHeading(r)
	r.Fill(o.Seal[:])
	r.Fill(o.Births[:])
	return o
}

func readHeading(r *codec.Reader) (kernel.Index, kernel.Time) {
	if r.Number() != leafVersion {
		r.Fail("a version of leaf that this build does not know")
	}
	return kernel.Index(r.UpTo(maxSize)), kernel.Time(r.Number())
}

// Hash is tlog.RecordHash of the leaf's data, with no allocation: every transaction pays for it.
func (o *Outline) Hash() tlog.Hash {
	return sha256.Sum256(o.Append(append(make([]byte, 0, 128), rfc6962Leaf)))
}

// A Leaf is all that the root commits to of one index. It says nothing of where the command was in
// the Raft log or of how values are stored, so the root depends on neither.
type Leaf struct {
	Index  kernel.Index
	Time   kernel.Time
	Births Digest

	// The rest is under the seal.
	Kind      uint8
	Submitter string
	Payer     string // the principal who began the chain that led to a route's transaction
	RequestID string
	Content   Digest // of the command; see [Content]
	Settings  string // the hash of what an administrative command set, or empty

	// See [Leaf.Transaction].
	As       kernel.Identity
	Keyed    bool
	Shard    uint16
	GasLimit kernel.Gas

	Reason  kernel.Reason
	Message string // of a veto
	Gas     kernel.Gas
	Result  sexpr.Hash
	Effects Digest // see [Effects.Hash]
}

// Conclude fills in the fields that come from a receipt.
func (l *Leaf) Conclude(receipt *kernel.Receipt, salt Digest) {
	l.Reason, l.Message, l.Gas, l.Result = receipt.Reason, receipt.Message, receipt.Gas, receipt.Result.Hash()
	const usualEntries = 8 // which stay on the stack
	effects := effectsIn(make([]Entry, 0, usualEntries), receipt, salt)
	l.Effects, l.Births = effects.Hash(), effects.birthsHash()
}

// Transaction returns what the kernel is given for this index. The salt of the effects is the
// allocator's key too, so one index can be replayed without giving away the identities of another.
func (l *Leaf) Transaction(body kernel.Body, salt Digest) kernel.Transaction {
	tx := kernel.Transaction{Body: body, Gas: l.GasLimit, Index: l.Index, Time: l.Time, As: l.As}
	if tx.Allocator.Shard = l.Shard; l.Keyed {
		tx.Allocator.Key = salt
	}
	return tx
}

// Outline seals the leaf.
func (l *Leaf) Outline() Outline {
	return Outline{l.Index, l.Time, sha256.Sum256(l.appendSealed(make([]byte, 0, 512))), l.Births}
}

// Hash returns the hash of the leaf in the Merkle tree.
func (l *Leaf) Hash() tlog.Hash {
	outline := l.Outline()
	return outline.Hash()
}

func (l *Leaf) appendSealed(b []byte) []byte {
	b = codec.AppendNumber(b, l.Kind)
	b = codec.AppendString(codec.AppendString(codec.AppendString(b, l.Submitter), l.Payer), l.RequestID)
	b = codec.AppendString(append(b, l.Content[:]...), l.Settings)
	b = codec.AppendNumber(codec.AppendFlag(codec.AppendIdentity(b, l.As), l.Keyed), l.Shard)
	b = codec.AppendNumber(codec.AppendNumber(b, l.GasLimit), l.Reason)
	b = codec.AppendNumber(codec.AppendString(b, l.Message), l.Gas)
	return append(append(b, l.Result[:]...), l.Effects[:]...)
}

// Encode returns the leaf's data, with what is under the seal in the place of the seal.
func (l *Leaf) Encode() []byte {
	b := codec.AppendNumber(codec.AppendNumber(codec.AppendNumber(nil, leafVersion), l.Index), l.Time)
	return append(l.appendSealed(b), l.Births[:]...)
}

// DecodeLeaf is the inverse of [Leaf.Encode].
func DecodeLeaf(data []byte) (Leaf, error) {
	r := codec.NewReader(data)
	l := readLeaf(r)
	return l, r.End()
}

func readLeaf(r *codec.Reader) (l Leaf) {
	l.Index, l.Time = readHeading(r)
	l.Kind = uint8(r.UpTo(math.MaxUint8))
	l.Submitter, l.Payer, l.RequestID = string(r.Bytes()), string(r.Bytes()), string(r.Bytes())
	r.Fill(l.Content[:])
	l.Settings = string(r.Bytes())
	l.As, l.Keyed, l.Shard = r.Identity(), r.Flag(), uint16(r.UpTo(math.MaxUint16))
	l.GasLimit, l.Reason = kernel.Gas(r.Number()), kernel.Reason(r.UpTo(math.MaxUint8))
	l.Message, l.Gas = string(r.Bytes()), kernel.Gas(r.Number())
	r.Fill(l.Result[:])
	r.Fill(l.Effects[:])
	r.Fill(l.Births[:])
	return l
}

// Content returns the content hash of a transaction that stated some gas, or 0 for the default. It
// goes by the structure of the body, not by its encoding.
func Content(stated kernel.Gas, body kernel.Body) Digest {
	hash := body.Hash()
	b := codec.AppendNumber(make([]byte, 0, 64), KindTransaction)
	return sha256.Sum256(append(codec.AppendNumber(b, stated), hash[:]...))
}

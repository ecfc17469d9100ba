package proof

import (
	"crypto/sha256"
	"slices"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Effects are the parts of a receipt that belong to other objects. A leaf holds only their hash, so
// a proof need not show them. Without the salt, a small message could be found by trying every value.
type Effects struct {
	Salt      Digest
	Source    string // of a veto
	Entries   []Entry
	Externals []External
}

// An Entry is a [kernel.Entry] as a leaf commits to it.
type Entry struct {
	Object, Caller kernel.Identity
	Message        Value
}

// An External is a [kernel.External] as a leaf commits to it.
type External struct {
	Sender          kernel.Identity
	Target, Message Value
}

// A Value is known by its hash, and may be shown too.
type Value struct {
	Hash sexpr.Hash
	// Binary is its binary form, or empty. Decoding checks it against Hash.
	Binary []byte
}

// EffectsOf returns a receipt's effects, with no value shown.
func EffectsOf(receipt *kernel.Receipt, salt Digest) Effects {
	return effectsIn(make([]Entry, 0, len(receipt.Entries)), receipt, salt)
}

// effectsIn is [EffectsOf] for a caller who has room for the entries.
func effectsIn(room []Entry, receipt *kernel.Receipt, salt Digest) Effects {
	e := Effects{salt, receipt.Source, slices.Grow(room, len(receipt.Entries)), make([]External, len(receipt.Externals))}
	for i := range receipt.Entries {
		from := &receipt.Entries[i]
		e.Entries = append(e.Entries, Entry{from.Object, from.Caller, Value{Hash: from.Message.Hash()}})
	}
	for i, from := range receipt.Externals {
		e.Externals[i] = External{from.Sender, Value{Hash: from.Target.Hash()}, Value{Hash: from.Message.Hash()}}
	}
	return e
}

// Hash returns what a leaf holds of the effects. It is the same whichever values are shown.
func (e *Effects) Hash() Digest { return sha256.Sum256(e.append(make([]byte, 0, 512), false)) }

// append appends the effects as they are hashed, or else with what is shown of each value.
func (e *Effects) append(b []byte, shown bool) []byte {
	b = codec.AppendString(append(b, e.Salt[:]...), e.Source)
	b = codec.AppendNumber(b, len(e.Entries))
	for i := range e.Entries {
		entry := &e.Entries[i]
		b = codec.AppendIdentity(codec.AppendIdentity(b, entry.Object), entry.Caller)
		b = entry.Message.append(b, shown)
	}
	b = codec.AppendNumber(b, len(e.Externals))
	for i := range e.Externals {
		external := &e.Externals[i]
		b = codec.AppendIdentity(b, external.Sender)
		b = external.Message.append(external.Target.append(b, shown), shown)
	}
	return b
}

func (v *Value) append(b []byte, shown bool) []byte {
	if b = append(b, v.Hash[:]...); shown {
		b = codec.AppendString(b, v.Binary)
	}
	return b
}

func readEffects(r *codec.Reader) *Effects {
	e := new(Effects)
	r.Fill(e.Salt[:])
	e.Source = string(r.Bytes())
	for range r.Count(sha256.Size) {
		e.Entries = append(e.Entries, Entry{r.Identity(), r.Identity(), readValue(r)})
	}
	for range r.Count(2 * sha256.Size) {
		e.Externals = append(e.Externals, External{r.Identity(), readValue(r), readValue(r)})
	}
	return e
}

func readValue(r *codec.Reader) (v Value) {
	r.Fill(v.Hash[:])
	if v.Binary = r.Bytes(); len(v.Binary) > 0 && !hasHash(v.Binary, v.Hash) {
		r.Fail("a value does not have the hash beside it")
	}
	return v
}

func hasHash(binary []byte, hash sexpr.Hash) bool {
	value, err := sexpr.Decode(binary)
	return err == nil && value.Hash() == hash
}

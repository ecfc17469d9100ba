package kernel

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"math/bits"
	"strconv"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An Identity is an atom below 2^128 that may name a persistent object. Identities compare with ==.
// The zero Identity is the kernel, whose log is the registry of all objects.
type Identity struct{ high, low uint64 }

const identitySize = 16

// Reserved reports whether id is the kernel, a built-in or another atom that never names an object.
func (id Identity) Reserved() bool {
	return id.high == 0 && (id.low < atoms.FirstIdentity || atoms.ExtraFrom <= id.low && id.low < atoms.ExtraTo)
}

// IdentityOf returns v as an identity, if it is an atom below 2^128.
func IdentityOf(v sexpr.Value) (Identity, bool) { return identityOf(graph.Value(v)) }

func identityOf(v graph.Value) (Identity, bool) {
	if n, ok := v.Uint64(); ok {
		return Identity{low: n}, true
	}
	if !v.IsAtom() || v.Size() > identitySize {
		return Identity{}, false
	}
	return IdentityFromBytes([]byte(v.Bytes()))
}

// Value is the inverse of [IdentityOf].
func (id Identity) Value() sexpr.Value { return sexpr.Value(id.atom()) }

func (id Identity) atom() graph.Value {
	if id.high == 0 {
		return graph.Atom(id.low)
	}
	return graph.BytesAtom(string(id.Bytes()))
}

// IdentityFromBytes returns the identity whose big-endian bytes are b, if there are at most 16.
func IdentityFromBytes(b []byte) (Identity, bool) {
	if len(b) > identitySize {
		return Identity{}, false
	}
	var full [identitySize]byte
	copy(full[identitySize-len(b):], b)
	return Identity{binary.BigEndian.Uint64(full[:8]), binary.BigEndian.Uint64(full[8:])}, true
}

// Bytes returns the identity big-endian, with no leading zero.
func (id Identity) Bytes() []byte { return id.AppendBytes(make([]byte, 0, identitySize)) }

// AppendBytes appends [Identity.Bytes] to b.
func (id Identity) AppendBytes(b []byte) []byte {
	var full [identitySize]byte
	binary.BigEndian.PutUint64(full[:8], id.high)
	binary.BigEndian.PutUint64(full[8:], id.low)
	zeros := bits.LeadingZeros64(id.high)
	if id.high == 0 {
		zeros += bits.LeadingZeros64(id.low)
	}
	return append(b, full[zeros/8:]...)
}

// ParseIdentity is the inverse of [Identity.String].
func ParseIdentity(text string) (Identity, error) {
	const longest = 64 // 39 digits, and room for leading zeros
	if len(text) > 0 && len(text) <= longest && text[0] != '+' && text[0] != '-' {
		if n, ok := new(big.Int).SetString(text, 10); ok {
			if id, ok := IdentityFromBytes(n.Bytes()); ok {
				return id, nil
			}
		}
	}
	return Identity{}, fmt.Errorf("%.64q is not an object's identity: expected a decimal number below 2^128, such as 14", text)
}

// String returns the identity in decimal.
func (id Identity) String() string {
	if id.high == 0 {
		return strconv.FormatUint(id.low, 10)
	}
	return id.Value().String()
}

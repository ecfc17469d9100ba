package kernel

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
)

// An Allocator is the paper's alloc (section 5.6). The zero Allocator is the paper's own, which
// counts from 14. All transactions of one K must have the same.
//
//	sequential   shard × 2^48 + 14 + the number of objects so far, stepping over the extra built-ins
//	keyed        2^127 + shard × 2^111 + 111 bits of HMAC-SHA256(key, index, count)
//
// So allocators of different shards never give the same identity, and none gives a reserved atom.
type Allocator struct {
	// Key, unless it is zero, is the secret that keeps identities from being guessed or counted.
	Key   [32]byte
	Shard uint16
}

// Keyed reports whether a allocates by hash.
func (a Allocator) Keyed() bool { return a.Key != [32]byte{} }

// String describes a, and leaves out its key.
func (a Allocator) String() string {
	if a.Keyed() {
		return fmt.Sprintf("keyed, shard %d", a.Shard)
	}
	return fmt.Sprintf("sequential, shard %d", a.Shard)
}

// sequential returns the identity that follows those registered. No K holds 2^48 objects: their
// entries alone would take petabytes.
func (a Allocator) sequential(registered Position) Identity {
	n := atoms.FirstIdentity + uint64(registered)
	if n >= atoms.ExtraFrom {
		n += atoms.ExtraTo - atoms.ExtraFrom
	}
	return Identity{low: uint64(a.Shard)<<48 + n}
}

// draw returns a transaction's count-th keyed identity. It depends on the index and not on K,
// so a transaction that aborts learns nothing of the identities that later ones will get.
func (a Allocator) draw(index Index, count uint64) Identity {
	const hashBits = 47 // of the high word
	mac := hmac.New(sha256.New, a.Key[:])
	mac.Write(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(index)), count))
	sum := mac.Sum(nil)
	high := 1<<63 | uint64(a.Shard)<<hashBits | binary.BigEndian.Uint64(sum)%(1<<hashBits)
	return Identity{high, binary.BigEndian.Uint64(sum[8:])}
}

// allocate returns the empty log of a new identity. A keyed identity that is taken is drawn again.
func (m *machine) allocate(registry *log) *log {
	if !m.tx.Allocator.Keyed() {
		return m.newLog(m.tx.Allocator.sequential(registry.length()))
	}
	for {
		l := m.log(m.tx.Allocator.draw(m.tx.Index, m.drawn))
		if m.drawn++; l.length() == 0 {
			return l
		}
	}
}

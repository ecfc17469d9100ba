// Package codec holds the few primitives that our stored formats are made of.
//
// A number is an unsigned LEB128 varint in its shortest form, and a string is
// its length as a number followed by its bytes. Each value has one spelling,
// so whatever decodes also encodes back to the same bytes.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/sendkernel/sendkernel/kernel"
)

// ErrMalformed is matched by every error that a Reader reports.
var ErrMalformed = errors.New("malformed encoding")

// Castagnoli is the table for CRC-32C, the checksum of all our files.
var Castagnoli = crc32.MakeTable(crc32.Castagnoli)

// AppendNumber appends a number.
func AppendNumber[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int64](b []byte, n N) []byte {
	return binary.AppendUvarint(b, uint64(n))
}

// AppendString appends a string.
func AppendString[S ~string | ~[]byte](b []byte, s S) []byte {
	return append(AppendNumber(b, len(s)), s...)
}

// AppendFlag appends the byte 1 for true and 0 for false.
func AppendFlag(b []byte, flag bool) []byte {
	if flag {
		return append(b, 1)
	}
	return append(b, 0)
}

// AppendIdentity appends an identity as a string: big-endian, with no leading zero.
func AppendIdentity(b []byte, id kernel.Identity) []byte {
	at := len(b)
	b = id.AppendBytes(append(b, 0))
	b[at] = byte(len(b) - at - 1)
	return b
}

// A Reader takes a byte slice apart. After its first fault every method
// returns zeros, so a decoder reads straight through and checks once, at End.
type Reader struct {
	data   []byte
	offset int
	err    error
}

// NewReader returns a Reader of data. The slices it returns alias data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Fail records a fault, unless there already is one.
func (r *Reader) Fail(what string) {
	if r.err == nil {
		r.err = fmt.Errorf("%w at byte %d: %s", ErrMalformed, r.offset, what)
	}
	r.offset = len(r.data)
}

// Err returns the first fault.
func (r *Reader) Err() error { return r.err }

// End returns the first fault, counting unread bytes as one.
func (r *Reader) End() error {
	if r.left() > 0 {
		r.Fail("bytes after the end")
	}
	return r.err
}

func (r *Reader) left() int { return len(r.data) - r.offset }

// Number reads a number.
func (r *Reader) Number() uint64 {
	n, size := binary.Uvarint(r.data[r.offset:])
	if size <= 0 || size > 1 && r.data[r.offset+size-1] == 0 {
		r.Fail("expected a number in its shortest form")
		return 0
	}
	r.offset += size
	return n
}

// UpTo reads a number that may not exceed limit.
func (r *Reader) UpTo(limit uint64) uint64 {
	n := r.Number()
	if n > limit {
		r.Fail("number out of range")
		return 0
	}
	return n
}

// Flag reads what AppendFlag wrote.
func (r *Reader) Flag() bool { return r.UpTo(1) == 1 }

// Count reads the length of a list whose items take at least itemSize bytes
// each. It refuses one that cannot fit, so the result is safe to allocate.
func (r *Reader) Count(itemSize int) int {
	n := r.Number()
	if n > uint64(r.left()/itemSize) {
		r.Fail("length runs past the end")
		return 0
	}
	return int(n)
}

// Bytes reads a string.
func (r *Reader) Bytes() []byte {
	n := r.Count(1)
	r.offset += n
	return r.data[r.offset-n : r.offset : r.offset]
}

// Identity reads what AppendIdentity wrote.
func (r *Reader) Identity() kernel.Identity {
	raw := r.Bytes()
	id, ok := kernel.IdentityFromBytes(raw)
	if !ok || len(raw) > 0 && raw[0] == 0 {
		r.Fail("expected an identity")
	}
	return id
}

// Fill reads exactly len(b) bytes into b.
func (r *Reader) Fill(b []byte) {
	if r.left() < len(b) {
		r.Fail("cut short")
		return
	}
	r.offset += copy(b, r.data[r.offset:])
}

package codec

import "encoding/hex"

// uuidLength is that of a UUID's text, which has hyphens between groups of 4, 2, 2, 2 and 6 bytes.
const uuidLength = 36

// uuidDigits is where in a UUID's text each of its bytes is spelled.
var uuidDigits = [16]uint8{0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34}

// nibbles gives the value of each lower-case hexadecimal digit, and 0xff for any other byte.
var nibbles = func() (table [256]byte) {
	for c := range table {
		table[c] = 0xff
	}
	for value, c := range "0123456789abcdef" {
		table[c] = byte(value)
	}
	return table
}()

// ParseUUID returns the bytes of a UUID that is written in lower case with its hyphens. It accepts
// no other spelling, so the bytes stand for the text.
func ParseUUID(text string) (uuid [16]byte, ok bool) {
	if len(text) != uuidLength || text[8] != '-' || text[13] != '-' || text[18] != '-' || text[23] != '-' {
		return uuid, false
	}
	var all byte
	for i, at := range uuidDigits {
		high, low := nibbles[text[at]], nibbles[text[at+1]]
		uuid[i], all = high<<4|low, all|high|low
	}
	return uuid, all <= 0xf
}

func formatUUID(uuid [16]byte) string {
	text := [uuidLength]byte{8: '-', 13: '-', 18: '-', 23: '-'}
	for i, at := range uuidDigits {
		hex.Encode(text[at:at+2], uuid[i:i+1])
	}
	return string(text[:])
}

// AppendRequestID appends 0 and the 16 bytes of a UUID, which most request IDs are. For any other
// it appends the length plus one as a number, and then the bytes.
func AppendRequestID(b []byte, id string) []byte {
	if uuid, ok := ParseUUID(id); ok {
		return append(append(b, 0), uuid[:]...)
	}
	return append(AppendNumber(b, len(id)+1), id...)
}

// RequestID reads what AppendRequestID wrote.
func (r *Reader) RequestID() string {
	n := r.Number()
	if n == 0 {
		var uuid [16]byte
		if r.Fill(uuid[:]); r.err != nil {
			return ""
		}
		return formatUUID(uuid)
	}
	if n-1 > uint64(r.left()) {
		r.Fail("length runs past the end")
		return ""
	}
	id := string(r.data[r.offset:][:n-1])
	r.offset += len(id)
	if _, ok := ParseUUID(id); ok {
		r.Fail("expected a UUID in its short form")
		return ""
	}
	return id
}

package frugal

import "encoding/binary"

// Strings remembers a few short strings, so that the names which every transaction spells out are
// not allocated for each. A nil Strings remembers none.
type Strings [16]string

// Of returns b, which has at least 8 bytes, as a string.
func (s *Strings) Of(b []byte) string {
	if s == nil {
		return string(b)
	}
	const mixer = 0x9e3779b97f4a7c15
	slot := &s[binary.LittleEndian.Uint64(b[len(b)-8:])*mixer>>60]
	if *slot != string(b) {
		*slot = string(b)
	}
	return *slot
}

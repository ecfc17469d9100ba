package graph

import "encoding/binary"

// Skim passes see what looks like an atom of 128 or more that is spelled out in a binary form: a word,
// or else bytes. It decodes nothing, so it is quick and may be wrong.
func Skim(data []byte, see func(word uint64, bytes []byte)) {
	for at := 2; at+1 < len(data); at++ { // The version and the count come first.
		switch rest := data[at+1:]; data[at] {
		case tagWord:
			if word, size := binary.Uvarint(rest); size > 0 {
				see(word, nil)
				at += size
			}
		case tagShortAtom:
			if size := int(rest[0]); size < len(rest) {
				see(0, rest[1:1+size])
				at += 1 + size
			}
		}
	}
}

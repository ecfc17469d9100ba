package builtin

import (
	"crypto/sha256"
	"strconv"
	"strings"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A text is a string of bytes, spelled as the atom whose big-endian bytes are textMark and then
// those. The mark keeps leading zero bytes; the empty text is 1. An atom without the mark is read as
// its own bytes, and every answer has it. Nothing here knows about Unicode.
const textMark = "\x01"

func (e *Env) text(atom graph.Value) string {
	e.Charge(gas.Step)
	return strings.TrimPrefix(e.Bytes(atom), textMark)
}

// newText copies s, so that a short text never keeps a long one alive.
func (e *Env) newText(s string) graph.Value {
	e.Charge(gas.NewText)
	e.Require(gas.AtomByte.Times(len(s) - min(len(s), 8)))
	return e.BytesAtom(textMark + s)
}

// size answers a text with the number of its bytes.
func size(e *Env, m graph.Value) graph.Value { return graph.Atom(uint64(len(e.text(m)))) }

// join answers a list of texts with their concatenation.
func join(e *Env, list graph.Value) graph.Value {
	total := 0
	for part := range e.elements(list) {
		total += len(e.text(part))
		e.Require(gas.AtomByte.Times(total - min(total, 8)))
	}
	var joined strings.Builder
	joined.Grow(len(textMark) + total)
	joined.WriteString(textMark)
	for part := range e.elements(list) {
		joined.WriteString(e.text(part))
	}
	return e.BytesAtom(joined.String())
}

// slice answers [from, to, text] with the bytes from offset from up to offset to.
func slice(e *Env, m graph.Value) graph.Value {
	from, m := e.Split(m)
	to, m := e.Split(m)
	s := e.text(m)
	demand(word(from) <= word(to) && word(to) <= uint64(len(s)))
	return e.newText(s[word(from):word(to)])
}

// find answers [from, part, text] with the first offset, not before from, at which text has part.
// If there is none it answers with its message: false.
//
// It searches a window at a time, so that finding each of many parts in turn takes linear gas.
func find(e *Env, m graph.Value) graph.Value {
	const window = 64
	from, rest := e.Split(m)
	sought, within := e.Split(rest)
	part, s := e.text(sought), e.text(within)
	demand(word(from) <= uint64(len(s)))
	for at := int(word(from)); at+len(part) <= len(s); at += window {
		searched := s[at:min(at+window+len(part), len(s))]
		e.Charge(gas.SearchText.Times(min(len(searched), window)/4 + 1).Times(len(part)/32 + 1))
		if i := strings.Index(searched, part); i >= 0 {
			return graph.Atom(uint64(at + i))
		}
	}
	return m
}

// digits answers [base, n] with the text of the atom n in a base from 2 to 36, in lower case.
func digits(e *Env, m graph.Value) graph.Value {
	const digitsPerByte = 8 // in base 2
	base, n := e.Split(m)
	demand(2 <= word(base) && word(base) <= 36 && n.IsAtom())
	e.Charge(gas.BigNumber)
	if x, small := n.Uint64(); small {
		return e.newText(strconv.FormatUint(x, int(word(base))))
	}
	a := integer{magnitude: n}
	e.chargeProduct(a, a)
	e.Charge(gas.BigByte.Times(digitsPerByte).Times(n.Size()))
	return e.newText(e.big(a).Text(int(word(base))))
}

// digest answers a text with the text of the 32 bytes of its SHA-256.
func digest(e *Env, m graph.Value) graph.Value {
	s := e.text(m)
	e.Charge(gas.HashText.Times(len(s) + sha256.BlockSize))
	sum := sha256.Sum256([]byte(s))
	return e.newText(string(sum[:]))
}

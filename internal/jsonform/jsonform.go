// Package jsonform gives receipts, records, traces and the like the one JSON form that both
// cluster-cli and the HTTP API print. Its field names are a promise to scripts and applications.
//
// K does not say which objects were compiled, so whatever has the shape of a call is shown as one.
package jsonform

import (
	"encoding/json"
	"math"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const (
	// BriefText is how much is shown of a value that is not shown whole.
	BriefText = 200
	// BriefSize bounds the decoding of a value that is one among very many, in the measure of
	// [value.MaxSize].
	BriefSize = 16 << 10

	// PlainRoom and exactRoom bound the text of one printer's values together; beyond that, long
	// ones are abbreviated. For little gas a transaction can put one large value in thousands of
	// entries. A node has less to spare than a command, since it has many callers.
	PlainRoom = 64 << 20
	exactRoom = 8 << 20
)

// A Printer makes the forms of one document, and keeps count of the room that is left in it.
type Printer struct {
	spell func(value.Node) []byte
	room  int
	size  int // how far one value is decoded
	// jsonRoom is what is left for the language's values. Once it is spent they are left out.
	jsonRoom int
}

// Plain returns a printer that writes the language's values as plain JSON, which is the easiest to
// read: see [value.Node.MarshalJSON].
func Plain() *Printer {
	spell := func(n value.Node) []byte {
		data, _ := n.MarshalJSON() // it has no failures
		return data
	}
	return &Printer{spell: spell, room: PlainRoom, size: value.MaxSize, jsonRoom: math.MaxInt}
}

// Exact returns a printer that writes them so that JavaScript loses nothing: see [ParseExact].
func Exact() *Printer {
	return &Printer{spell: spellExact, room: exactRoom, size: exactRoom, jsonRoom: 2 * exactRoom}
}

// Briefly leaves p no room, so that it abbreviates all but short values. It suits a list.
func (p *Printer) Briefly() *Printer {
	p.room, p.size = 0, BriefSize
	return p
}

// Value returns v as JSON, or nil if it is not a value of the language or is too large.
func (p *Printer) Value(v sexpr.Value) json.RawMessage { return p.within(v, p.size) }

func (p *Printer) within(v sexpr.Value, size int) json.RawMessage {
	n, err := value.DecodeWithin(v, min(size, p.jsonRoom))
	if err != nil {
		return nil
	}
	data := p.spell(n)
	p.jsonRoom -= len(data)
	return data
}

// sizeOf returns how far to decode one of a receipt's many values. One whose text was printed whole
// is no larger than that text. One that was abbreviated may be anything.
func (p *Printer) sizeOf(abbreviated bool) int {
	if abbreviated {
		return BriefSize
	}
	return p.size
}

// Limit is the most text that the next value may have.
func (p *Printer) Limit() int { return max(BriefText, min(sexpr.MaxText, p.room)) }

// Spend accounts for an attempt to print a value within the limit.
func (p *Printer) Spend(text string, whole bool) {
	if whole {
		p.room -= len(text)
	} else {
		p.room -= p.Limit()
	}
}

// show returns the whole text of v, or else its start and its hash.
func (p *Printer) show(v client.Value) (text, hash string) {
	if _, ok := v.Get(); ok {
		text, whole := v.Text(p.Limit())
		if p.Spend(text, whole); whole {
			return text, ""
		}
	}
	return Brief(v), v.Hash().String()
}

// Brief returns as much of v as suits a table.
func Brief(v client.Value) string {
	text, _ := v.Text(BriefText)
	return text
}

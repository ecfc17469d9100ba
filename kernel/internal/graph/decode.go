package graph

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

var errMalformed = errors.New("not a value in binary form")

// Decode is the inverse of [Append]. Its time and memory are linear in len(data).
func Decode(data []byte) (Value, error) { return noScratch.Decode(data) }

// Decode is [Decode] for a value that lives only until s is reset.
func (s *Scratch) Decode(data []byte) (Value, error) {
	d := decoder{data: data, scratch: s}
	return d.value()
}

// DecodeHashed is [Scratch.Decode] for a value that transactions may share.
func (s *Scratch) DecodeHashed(data []byte) (Value, error) {
	d := decoder{data: data, scratch: s}
	v, err := d.value()
	if err == nil {
		s.hashAll(d.cells)
	}
	return v, err
}

func (d *decoder) value() (Value, error) {
	if version := d.byte(); d.err == nil && version != binaryVersion {
		return Value{}, fmt.Errorf("%w: it has version %d, and this program reads version %d",
			errMalformed, version, binaryVersion)
	}
	d.readCells(0, math.MaxInt)
	v := d.operand()
	if err := d.finish(); err != nil {
		return Value{}, err
	}
	return v, nil
}

// A decoder reads the binary form or a page. After its first error it returns zeros.
type decoder struct {
	data    []byte
	at      int
	err     error
	scratch *Scratch
	base    Address // of a page's first cell; 0 for the binary form
	mark    uint64  // of each pair of the binary form
	cells   []cell  // those read so far
	atoms   repeats

	// What a page is priced by, besides its cells.
	nodes     int // far references, and atoms of 9 to 32 bytes
	atomSizes int // of those and of long atoms
}

func (d *decoder) fail(expected string) {
	if d.err == nil {
		d.err = fmt.Errorf("%w: expected %s at byte %d", errMalformed, expected, d.at)
	}
	d.at = len(d.data)
}

func (d *decoder) finish() error {
	if d.at < len(d.data) {
		d.fail("the end")
	}
	return d.err
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.data)-d.at) {
		d.fail("more data")
		return nil
	}
	d.at += int(n)
	return d.data[d.at-int(n) : d.at]
}

func (d *decoder) byte() byte {
	if d.at == len(d.data) {
		d.fail("more data")
		return 0
	}
	d.at++
	return d.data[d.at-1]
}

// uvarint reads a number in [least, most], in its shortest spelling.
func (d *decoder) uvarint(least, most uint64, what string) uint64 {
	var n uint64
	var size int
	if b := d.data[d.at:]; len(b) > 1 && b[0] >= 0x80 && b[1] < 0x80 {
		n, size = uint64(b[0]&0x7f)|uint64(b[1])<<7, 2
	} else {
		n, size = binary.Uvarint(b)
	}
	if size <= 0 || size > 1 && d.data[d.at+size-1] == 0 || n < least || n > most {
		d.fail(what)
		return 0
	}
	d.at += size
	return n
}

func (d *decoder) count(least, most int) int {
	most = min(most, (len(d.data)-d.at)/2) // a cell takes two bytes at least
	return int(d.uvarint(uint64(least), uint64(most), "a count of the cells that follow"))
}

func (d *decoder) readCells(least, most int) {
	cells := d.scratch.cells.Many(d.count(least, most))
	d.cells = cells[:0]
	var previous Value
	for i := 0; i < len(cells) && d.err == nil; i++ {
		c := &cells[i]
		if d.next() == tagLongAtom {
			d.at++
			c.extra = &extra{bytes: string(d.atomBytes(d.uvarint(maxShortAtom+1, math.MaxInt32, "a length over 32")))}
			d.atomSizes += len(c.extra.bytes)
		} else {
			var ok bool
			if c.head, ok = d.brief(previous); !ok {
				c.head = d.operand()
			}
			if c.tail, ok = d.brief(previous); !ok {
				c.tail = d.operand()
			}
		}
		d.cells = cells[:i+1]
		previous = d.cellAt(i)
	}
}

// next returns the next byte without taking it, or at the end one that begins nothing.
func (d *decoder) next() byte {
	if uint(d.at) < uint(len(d.data)) {
		return d.data[d.at]
	}
	return 0xff
}

// brief is [decoder.operand], in line, for those of one byte, which are most.
func (d *decoder) brief(previous Value) (Value, bool) {
	if tag := d.next(); tag < tagWord {
		previous = Value{word: uint64(tag)}
	} else if tag != tagPrevious || previous.cell == nil {
		return previous, false
	}
	d.at++
	return previous, true
}

func (d *decoder) atomBytes(size uint64) []byte {
	b := d.take(size)
	if len(b) > 0 && b[0] == 0 {
		d.fail("an atom with no leading zero")
	}
	return b
}

func (d *decoder) operand() Value {
	switch tag := d.byte(); {
	case tag < tagWord:
		return Atom(uint64(tag))
	case tag == tagWord:
		return Atom(d.uvarint(tagWord, math.MaxUint64, "an atom from 128 to 2^64-1"))
	case tag == tagShortAtom:
		if bytes := d.atomBytes(d.uvarint(9, maxShortAtom, "a length from 9 to 32")); d.err == nil {
			return d.counted(d.atoms.note(d.scratch.atoms.One().hold(d.scratch.texts.Of(bytes))))
		}
	case tag == tagRepeat && d.base != 0 && d.atoms.count > 0:
		return d.counted(d.atoms.atoms[d.uvarint(0, uint64(d.atoms.count-1), "the number of an earlier atom")])
	case tag == tagPrevious && len(d.cells) > 0:
		return d.cellAt(len(d.cells) - 1)
	case tag == tagEarlier:
		if back := d.uvarint(2, uint64(len(d.cells)), "the distance to an earlier cell"); back != 0 {
			return d.cellAt(len(d.cells) - int(back))
		}
	case tag == tagFar && d.base != 0:
		return d.far()
	}
	d.fail("an atom or a reference to an earlier cell")
	return Value{}
}

func (d *decoder) counted(short Value) Value {
	d.nodes++
	d.atomSizes += len(short.cell.extra.bytes)
	return short
}

// cellAt returns a cell as a value, with its address if it is a page's, or else its number.
func (d *decoder) cellAt(i int) Value {
	if d.base != 0 {
		return d.cells[i].value(uint64(d.base) + uint64(i))
	}
	return d.cells[i].value(d.mark | uint64(i)&numberBits)
}

// value returns a cell that was just decoded, or is on a page.
func (c *cell) value(word uint64) Value {
	if c.extra != nil {
		word |= kindBig
	}
	return Value{cell: c, word: word}
}

func (d *decoder) far() Value {
	index := d.base.Index() - Index(d.uvarint(0, uint64(d.base.Index()-1), "an earlier index"))
	number := uint32(d.uvarint(0, maxPages-1, "a page number"))
	address := PageID{index, number}.base() + Address(d.uvarint(0, pageCells-1, "a cell number"))
	sum := d.take(d.uvarint(1, maxDigest, "a digest's length"))
	kind, ok := farKind(sum)
	if !ok || address >= d.base {
		d.fail("a reference to a cell on an earlier page")
		return Value{}
	}
	d.nodes++
	return Value{cell: d.scratch.fars.One().hashed(sum), word: kind | uint64(address)}
}

// farKind tells from a digest what kind of cell it identifies.
func farKind(sum []byte) (kind uint64, ok bool) {
	if len(sum) == 0 {
		return 0, false
	}
	if sum[0] != tagHashedAtom {
		return kindFarPair, sum[0] == tagPair || sum[0] == tagHashedPair && len(sum) == 1+sha256.Size
	}
	size, n := binary.Uvarint(sum[1:])
	return kindFarBig, size > maxShortAtom && size <= math.MaxInt32 && len(sum) == 1+n+sha256.Size
}

// spelled reads a value from a digest that is too short to hold a hash.
func (d *decoder) spelled() Value {
	if d.next() != tagPair {
		return d.operand()
	}
	d.at++
	head := d.spelled()
	return Pair(head, d.spelled())
}

package store

import (
	"bytes"
	"cmp"
	"slices"
	"sort"

	"github.com/minio/minlz"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// packedBlockBytes lets small pages share what they have in common, which is most of them, and
// takes about a microsecond to unpack.
const packedBlockBytes = 2 << 10

// packedPages are the small pages of a tail, compressed in blocks. A block is a sequence of pages,
// each with how many indexes it is after the block's first, and its number. They never change.
type packedPages struct {
	after, through kernel.Index
	firsts         []kernel.PageID // of the blocks
	blocks         shelf
}

func (p *packedPages) bytes() int { return p.blocks.bytes + 16*cap(p.firsts) }

func pack(t *tailPages) *packedPages {
	p := &packedPages{after: t.after, through: t.through()}
	var block, packed []byte
	finish := func() {
		packed, _ = minlz.Encode(packed[:cap(packed)], block, minlz.LevelFastest) // It refuses only megabytes.
		p.blocks.add(packed, nil)
		block = block[:0]
	}
	for index := p.after + 1; index <= p.through; index++ {
		for id, page := range t.of(index) {
			if len(page) > packedBlockBytes {
				continue
			}
			if len(block) == 0 {
				p.firsts = append(p.firsts, id)
			}
			block = codec.AppendNumber(block, index-p.firsts[len(p.firsts)-1].Index)
			if block = codec.AppendString(codec.AppendNumber(block, id.Number), page); len(block) >= packedBlockBytes {
				finish()
			}
		}
	}
	if len(block) > 0 {
		finish()
	}
	p.firsts = slices.Clone(p.firsts)
	return p
}

// get returns a copy of a page, or nil. It overwrites a buffer.
func (p *packedPages) get(id kernel.PageID, buffer []byte) []byte {
	n := sort.Search(len(p.firsts), func(n int) bool {
		return cmp.Or(cmp.Compare(p.firsts[n].Index, id.Index), cmp.Compare(p.firsts[n].Number, id.Number)) > 0
	}) - 1
	if n < 0 {
		return nil
	}
	block, err := minlz.Decode(buffer, p.blocks.get(n))
	if err != nil {
		return nil // Pebble has the page too.
	}
	for r := codec.NewReader(block); r.Err() == nil; {
		index, number, page := p.firsts[n].Index+kernel.Index(r.Number()), r.Number(), r.Bytes()
		if r.Err() == nil && index == id.Index && number == uint64(id.Number) {
			return bytes.Clone(page)
		}
	}
	return nil
}

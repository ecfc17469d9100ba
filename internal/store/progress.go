package store

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// formatVersion covers every key and value of the store.
const formatVersion = 1

// A Mark identifies one entry of the Raft log. The zero Mark is no entry.
type Mark struct {
	Index, Term uint64
	Digest      [sha256.Size]byte // of the entry's data
}

// MarkOf returns an entry's mark.
func MarkOf(entry *raft.Log) Mark {
	return Mark{Index: entry.Index, Term: entry.Term, Digest: sha256.Sum256(entry.Data)}
}

// Append appends the mark's encoding to b.
func (m Mark) Append(b []byte) []byte {
	return append(codec.AppendNumber(codec.AppendNumber(b, m.Index), m.Term), m.Digest[:]...)
}

// ReadMark is the inverse of Mark.Append.
func ReadMark(r *codec.Reader) Mark {
	m := Mark{Index: r.Number(), Term: r.Number()}
	r.Fill(m.Digest[:])
	return m
}

// A Cursor is all that the FSM needs to carry on from where a store stands. It
// becomes durable together with the records that it accounts for.
type Cursor struct {
	Cluster string // whose Raft log the marks refer to
	Applied Mark   // the last entry that was applied whole

	// One entry can produce more than fits in memory, so a store may stand in
	// the middle of one: Begun, of which Done commands were applied.
	Begun Mark
	Done  int

	Configuration      []byte // the data of the last configuration entry applied
	ConfigurationIndex uint64 // and its Raft index

	Time kernel.Time // of the last record

	Handovers []uint64 // the Raft indexes of the entries that hand over signing keys

	// Delivered is how far each route has got. Readers share it, so it is replaced and never changed.
	Delivered map[string]Delivery
}

// progress is the value of the progress key.
type progress struct {
	Cursor
	tree tree
}

func (p *progress) encode() []byte {
	b := codec.AppendNumber(nil, formatVersion)
	b = codec.AppendString(b, p.Cluster)
	b = p.Begun.Append(p.Applied.Append(b))
	b = codec.AppendNumber(b, p.Done)
	b = codec.AppendString(b, p.Configuration)
	b = codec.AppendNumber(b, p.ConfigurationIndex)
	b = codec.AppendNumber(b, p.Time)
	b = codec.AppendNumber(b, len(p.Handovers))
	for _, raftIndex := range p.Handovers {
		b = codec.AppendNumber(b, raftIndex)
	}
	b = codec.AppendNumber(b, len(p.Delivered))
	for _, route := range slices.Sorted(maps.Keys(p.Delivered)) {
		d := p.Delivered[route]
		b = codec.AppendNumber(AppendPlace(codec.AppendString(b, route), d.Through), d.Ignored)
		b = codec.AppendNumber(b, d.Noted)
	}
	b = codec.AppendNumber(b, p.tree.size)
	for rest := uint64(p.tree.size); rest != 0; rest &= rest - 1 {
		b = append(b, p.tree.peaks[bits.TrailingZeros64(rest)][:]...)
	}
	return b
}

func (p *progress) decode(data []byte) error {
	r := codec.NewReader(bytes.Clone(data))
	if version := r.Number(); version != formatVersion {
		return fmt.Errorf("format version %d, but this build reads version %d", version, formatVersion)
	}
	p.Cluster = string(r.Bytes())
	p.Applied, p.Begun = ReadMark(r), ReadMark(r)
	p.Done = int(r.UpTo(math.MaxInt32))
	p.Configuration, p.ConfigurationIndex = r.Bytes(), r.Number()
	p.Time = kernel.Time(r.Number())
	for range r.Count(1) {
		p.Handovers = append(p.Handovers, r.Number())
	}
	p.Delivered = readDelivered(r)
	p.tree.size = kernel.Index(r.UpTo(maxTreeSize))
	for rest := uint64(p.tree.size); rest != 0; rest &= rest - 1 {
		r.Fill(p.tree.peaks[bits.TrailingZeros64(rest)][:])
	}
	return r.End()
}

func readDelivered(r *codec.Reader) map[string]Delivery {
	delivered, last := map[string]Delivery{}, ""
	for range r.Count(5) {
		route := string(r.Bytes())
		if route <= last {
			r.Fail("routes out of order")
		}
		delivered[route], last = Delivery{ReadPlace(r), r.Number(), kernel.Index(r.Number())}, route
	}
	return delivered
}

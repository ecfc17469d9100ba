package kernel

import (
	"fmt"
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A Body is the pair [program, input], decoded and hashed. Goroutines may share it.
type Body struct {
	value graph.Value
	hash  sexpr.Hash
	size  int // of its binary form, which pays for both
}

// DecodeBody reads the binary form of [program, input]. The only error is [ErrMalformed].
func DecodeBody(data []byte) (Body, error) { return new(Room).DecodeBody(data) }

// DecodeBody is [DecodeBody] in a room.
func (r *Room) DecodeBody(data []byte) (Body, error) {
	v, err := r.scratch.DecodeHashed(data)
	if err := malformed(v, err); err != nil {
		return Body{}, err
	}
	return Body{v, graph.Hash(v), len(data)}, nil
}

// CheckBody returns the error that [DecodeBody] would, for a fraction of the work.
func CheckBody(data []byte) error {
	s, _ := checking.Get().(*graph.Scratch)
	defer checking.Put(s)
	defer s.Reset()
	return malformed(s.Decode(data))
}

// AppendMentions appends the identities that the start of a body's binary form seems to name. It is
// only a hint of what a [Store] will soon be asked for, and is far quicker than decoding.
func AppendMentions(ids []Identity, data []byte) []Identity {
	const skimmed = 128 // bytes, which have the target and the arguments of a usual call
	graph.Skim(data[:min(len(data), skimmed)], func(word uint64, bytes []byte) {
		if bytes == nil {
			ids = append(ids, Identity{low: word})
		} else if len(bytes) == identitySize { // as every keyed one is
			id, _ := IdentityFromBytes(bytes)
			ids = append(ids, id)
		}
	})
	return ids
}

var checking = sync.Pool{New: func() any { return new(graph.NewScratch(scratchCells)) }}

func malformed(body graph.Value, err error) error {
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	case body.IsAtom():
		return fmt.Errorf("%w: expected the pair [program, input], found an atom", ErrMalformed)
	}
	return nil
}

// Hash returns the hash of [program, input].
func (b Body) Hash() sexpr.Hash { return b.hash }

// InputGas is what a transaction pays for a body of the given size in bytes, before it runs.
// [DecodeBody] does that work whatever the limit, so a server should refuse a transaction whose
// limit is lower, or else count it as having this much.
func InputGas(size int) Gas { return gas.InputByte.Times(size).Gas() }

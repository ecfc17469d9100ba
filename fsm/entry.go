package fsm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// entryVersion is the first byte of every Raft entry that carries commands.
const entryVersion = 1

// ErrUnsupported halts an FSM that meets a version or a command that it does not
// know. To skip it would be to diverge from the replicas that do know it.
var ErrUnsupported = errors.New("this build cannot apply it; upgrade send-node")

// An Entry is the data of one Raft entry. Its commands are applied in order,
// each as if it had an entry of its own with the same time.
type Entry struct {
	// Time is the leader's clock. A command gets the later of this and the time
	// of the command before it.
	Time     kernel.Time
	Commands []Command
}

// Encode returns the bytes to propose. They are described in docs/formats.md.
func (e Entry) Encode() []byte {
	b := codec.AppendNumber(append(make([]byte, 0, e.usualSize()), entryVersion), e.Time)
	b = codec.AppendNumber(b, len(e.Commands))
	for _, c := range e.Commands {
		b = codec.AppendNumber(b, c.kind())
		if r, ok := c.(request); ok {
			id, by := r.request()
			b = appendRequest(b, id, by)
		}
		b = c.append(b)
	}
	return b
}

// usualSize is enough room for an entry of transactions whose request IDs are UUIDs.
func (e Entry) usualSize() int {
	const fields = 32
	size := fields
	for _, c := range e.Commands {
		t, _ := c.(Transaction)
		size += fields + len(t.By.Name) + len(t.Body)
	}
	return size
}

// DecodeEntry is the inverse of [Entry.Encode]. Bodies alias data.
func DecodeEntry(data []byte) (Entry, error) {
	r := codec.NewReader(data)
	if version := r.Number(); r.Err() == nil && version != entryVersion {
		return Entry{}, fmt.Errorf("entry format %d: %w", version, ErrUnsupported)
	}
	e := Entry{Time: kernel.Time(r.Number())}
	count := r.Count(1)
	e.Commands = slices.Grow(e.Commands, count)
	for range count {
		switch kind := Kind(r.UpTo(math.MaxUint8)); {
		case r.Err() != nil:
			return Entry{}, r.Err()
		case kind.known():
			e.Commands = append(e.Commands, kinds[kind].read(r))
		default:
			return Entry{}, fmt.Errorf("a command of %v: %w", kind, ErrUnsupported)
		}
	}
	if err := r.End(); err != nil {
		return Entry{}, err
	}
	return e, nil
}

package fsm

import (
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/codec"
)

// A Handover keeps a change of the nodes' signing keys in T, so that it outlives them all. It takes
// no index, since membership must change no root. The FSM notes where it is and does not read it.
type Handover struct{ Note []byte }

func (Handover) kind() Kind { return KindHandover }

func (h Handover) append(b []byte) []byte { return codec.AppendString(b, h.Note) }

func readHandover(r *codec.Reader) Command { return Handover{Note: r.Bytes()} }

func (f *FSM) noteHandover(raftIndex uint64) {
	if known := f.cursor.Handovers; !slices.Contains(known, raftIndex) {
		f.cursor.Handovers = append(slices.Clip(known), raftIndex) // Readers share the old slice.
	}
}

// Handovers reads from T the hand-overs that were applied after a Raft index. It also returns the
// Raft index to go on from. It reads nothing if there are none.
func (f *FSM) Handovers(after uint64) (handovers []Handover, next uint64, err error) {
	for _, raftIndex := range f.state.Cursor().Handovers {
		if raftIndex <= after {
			continue
		}
		var stored raft.Log
		if err := f.log.GetLog(raftIndex, &stored); err != nil {
			return nil, 0, fmt.Errorf("reading Raft entry %d: %w", raftIndex, err)
		}
		entry, err := DecodeEntry(stored.Data)
		if err != nil {
			return nil, 0, fmt.Errorf("reading Raft entry %d: %w", raftIndex, err)
		}
		for _, command := range entry.Commands {
			if h, ok := command.(Handover); ok {
				handovers = append(handovers, h)
			}
		}
		after = raftIndex
	}
	return handovers, after, nil
}

package fsm

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// A prepared is a Raft entry on its way through the FSM. Preparing it depends on no state, so any
// goroutine may do that, at any time.
type prepared struct {
	log  *raft.Log
	mark store.Mark
	Entry
	steps []step // one for each of the Commands
	err   error  // why they do not decode

	guesses []guess  // for the transactions that come next
	results []Result // nil if nobody waits for them
}

// A step holds what is known of a transaction before it meets any state.
type step struct {
	room    *kernel.Room // nil until the body is decoded there
	body    kernel.Body
	content content
}

// rooms are empty. One goes with a transaction from its step to its draft, and comes back once that is
// stored. Those of refused transactions are garbage.
var rooms = sync.Pool{New: func() any { return kernel.NewRoom() }}

func prepare(entry *raft.Log) prepared {
	e := prepared{log: entry, mark: store.MarkOf(entry)}
	if entry.Type == raft.LogCommand {
		e.Entry, e.err = DecodeEntry(entry.Data)
		e.steps = make([]step, len(e.Commands))
	}
	return e
}

// decodeAhead decodes the first transactions, up to so many bytes of bodies.
func (e *prepared) decodeAhead(room int) {
	for place, c := range e.Commands {
		if t, ok := c.(Transaction); ok {
			if room -= len(t.Body); room < 0 {
				return
			}
			_ = e.steps[place].decode(t) // A refusal is found again in its turn.
		}
	}
}

// decode makes the checks that depend on no state, unless the transaction has passed them.
func (s *step) decode(t Transaction) (refusal error) {
	if s.room != nil {
		return nil
	}
	if err := cmp.Or(validateRequestID(t.RequestID), t.check()); err != nil {
		return err
	}
	room, _ := rooms.Get().(*kernel.Room)
	body, err := room.DecodeBody(t.Body)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	*s = step{room, body, proof.Content(t.Gas, body)}
	return nil
}

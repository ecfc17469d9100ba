package fsm

import (
	"cmp"
	"fmt"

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
	body    kernel.Body
	content content
	decoded bool
}

func prepare(entry *raft.Log) prepared {
	e := prepared{log: entry, mark: store.MarkOf(entry)}
	if entry.Type == raft.LogCommand {
		e.Entry, e.err = DecodeEntry(entry.Data)
		e.steps = make([]step, len(e.Commands))
	}
	return e
}

// decode makes the checks that depend on no state, unless the transaction has passed them.
func (s *step) decode(t Transaction, room *kernel.Room) (refusal error) {
	if s.decoded {
		return nil
	}
	if err := cmp.Or(validateRequestID(t.RequestID), t.check()); err != nil {
		return err
	}
	body, err := room.DecodeBody(t.Body)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	*s = step{body, proof.Content(t.Gas, body), true}
	return nil
}

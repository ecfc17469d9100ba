package fsm

import (
	"github.com/hashicorp/raft"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

// Verify checks that all that is stored follows from the root. It calls pause
// after each small step, and stops with pause's error. Whatever it finds halts
// the FSM with [ErrDamaged].
func (f *FSM) Verify(pause func() error) error {
	if f.Index() == 0 {
		return f.Err()
	}
	if _, err := f.rules(); err != nil {
		return err
	}
	leaf := func(h *store.Header, receipt *kernel.Receipt) tlog.Hash {
		leaf, salt, _ := f.reopenLeaf(h) // There are rules.
		leaf.Conclude(receipt, salt)
		return leaf.Hash()
	}
	return f.state.Verify(leaf, pause)
}

// Altered reports whether T no longer holds the command that was applied at an
// index, or holds it with another time.
func (f *FSM) Altered(index kernel.Index) (bool, error) {
	h, err := f.state.Header(index)
	var before store.Header
	if err == nil && index > 1 {
		before, err = f.state.Header(index - 1)
	}
	var stored raft.Log
	if err == nil {
		err = f.log.GetLog(h.RaftIndex, &stored)
	}
	if err != nil {
		return false, err
	}
	entry, err := DecodeEntry(stored.Data)
	intact := err == nil && h.Place < len(entry.Commands) &&
		h.Time == max(entry.Time, before.Time) && describes(&h, entry.Commands[h.Place])
	return !intact, nil
}

func describes(h *store.Header, c Command) bool {
	if r, ok := c.(request); ok {
		if id, by := r.request(); id != h.RequestID || by.Name != h.Submitter {
			return false
		}
	}
	t, ok := c.(Transaction)
	if !ok {
		return h.Content == contentOf(c)
	}
	var s step
	return s.decode(t, new(kernel.Room)) == nil && h.Payer == t.Payer && h.Content == s.content
}

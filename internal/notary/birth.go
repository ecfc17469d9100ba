package notary

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// The arguments of init are shown up to a size that leaves room for a few programs.
const (
	initCells = 1 << 18
	initBytes = 2 << 20
)

// Birth returns the proof, in the tree of a size, that the transaction at an index created an object
// and called its init.
func Birth(machine *fsm.FSM, object kernel.Identity, index, size kernel.Index) (*proof.Birth, error) {
	leaf, receipt, salt, err := leafAt(machine, index)
	if err != nil {
		return nil, err
	}
	var call kernel.Lazy
	effects, method := proof.EffectsOf(&receipt, salt), value.String(value.Init)
	birth, found := effects.Birth(func(place int) bool {
		call = receipt.Entries[place].Message
		return receipt.Entries[place].Object == object && startsWith(call, method)
	})
	if !found {
		// A failed read halts the FSM, and only then is the answer in doubt.
		return nil, errors.Join(machine.Err(), fmt.Errorf(
			"%w: the creator of %v did not call its init in the transaction that created it, as deploy and new do, so its birth has no proof",
			fsm.ErrMalformed, object))
	}
	if birth.Greeting.Message.Binary, err = showCall(call); err != nil {
		return nil, err
	}
	birth.Outline = leaf.Outline()
	birth.Path, err = tlog.ProveRecord(int64(size), int64(index)-1, machine.Tree())
	return &birth, err
}

func startsWith(message kernel.Lazy, method sexpr.Value) bool {
	const methodCells = 4
	head, _, ok, err := message.Split()
	if !ok || err != nil {
		return false
	}
	loaded, err := head.Load(methodCells)
	return err == nil && loaded.Equal(method)
}

// showCall returns the binary form of a message, or nothing if it is too large.
func showCall(message kernel.Lazy) ([]byte, error) {
	v, err := message.Load(initCells)
	if errors.Is(err, kernel.ErrTooLarge) {
		return nil, nil
	}
	if binary := sexpr.Encode(v); len(binary) <= initBytes {
		return binary, err
	}
	return nil, err
}

package notary

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A small entry can refer to all of K, so an inclusion shows values of up to shownCells, and only
// until it has spent shownRoom on them. The rest stay hashes.
const (
	shownCells = 1 << 14
	shownRoom  = 1 << 20
)

// Include returns the inclusion of a transaction in the tree of a size. With the disclosure that an
// excerpt uses, it also includes a command that created a proxy.
func Include(machine *fsm.FSM, index, size kernel.Index, disclosure api.GetInclusionsRequest_Disclosure) (proof.Inclusion, error) {
	if index > size || size > machine.Index() {
		return proof.Inclusion{}, fmt.Errorf("%w: %d is beyond the last, %d", fsm.ErrNoSuchIndex, max(index, size), min(size, machine.Index()))
	}
	leaf, receipt, salt, err := leafAt(machine, index)
	if err != nil {
		return proof.Inclusion{}, err
	}
	command, err := machine.Command(index)
	if err != nil {
		return proof.Inclusion{}, err
	}
	t, ok := command.(fsm.Transaction)
	if createsProxy := len(receipt.Entries) > 0; !ok && (!createsProxy || disclosure != api.GetInclusionsRequest_DISCLOSURE_HASHES) {
		return proof.Inclusion{}, fmt.Errorf("%w: index %d is not a transaction; tx %[2]d shows what it is", fsm.ErrMalformed, index)
	}
	in := proof.Inclusion{Leaf: leaf, Stated: t.Gas, Body: t.Body, Result: sexpr.Encode(receipt.Result)}
	if in.Path, err = tlog.ProveRecord(int64(size), int64(index)-1, machine.Tree()); err != nil {
		return proof.Inclusion{}, err
	}
	switch disclosure {
	case api.GetInclusionsRequest_DISCLOSURE_UNSPECIFIED:
	case api.GetInclusionsRequest_DISCLOSURE_HASHES:
		in.Effects = new(proof.EffectsOf(&receipt, salt))
	case api.GetInclusionsRequest_DISCLOSURE_VALUES:
		in.Effects = new(proof.EffectsOf(&receipt, salt))
		err = show(in.Effects, &receipt)
	default:
		err = fmt.Errorf("%w: this node does not know the disclosure %d", fsm.ErrMalformed, disclosure)
	}
	return in, err
}

func leafAt(machine *fsm.FSM, index kernel.Index) (leaf proof.Leaf, _ kernel.Receipt, _ proof.Digest, _ error) {
	data, receipt, salt, err := machine.Leaf(index)
	if err == nil {
		leaf, err = proof.DecodeLeaf(data)
	}
	return leaf, receipt, salt, err
}

func show(effects *proof.Effects, receipt *kernel.Receipt) error {
	room := shownRoom
	put := func(to *proof.Value, v sexpr.Value) {
		if room > 0 {
			binary := sexpr.Encode(v)
			if room -= len(binary); room >= 0 {
				to.Binary = binary
			}
		}
	}
	for i := 0; i < len(receipt.Entries) && room > 0; i++ {
		switch v, err := receipt.Entries[i].Message.Load(shownCells); {
		case errors.Is(err, kernel.ErrTooLarge):
			room -= shownCells // The attempt was work too.
		case err != nil:
			return err
		default:
			put(&effects.Entries[i].Message, v)
		}
	}
	for i, external := range receipt.Externals {
		put(&effects.Externals[i].Target, external.Target)
		put(&effects.Externals[i].Message, external.Message)
	}
	return nil
}

package builtin

import (
	"strings"

	"github.com/sendkernel/sendkernel/kernel/internal/atoms"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// now answers anything with the transaction's time.
func now(e *Env, _ graph.Value) graph.Value { return graph.Atom(e.Time) }

// maxVetoText is how many bytes of a veto's message, and of its source, reach the receipt.
const maxVetoText = 1024

// veto answers [message, source], two texts read as UTF-8, by aborting with both in the receipt.
func veto(e *Env, m graph.Value) graph.Value {
	message, source := e.Split(m)
	panic(gas.Abort{Reason: gas.Veto, Message: vetoText(e, message), Source: vetoText(e, source)})
}

func vetoText(e *Env, atom graph.Value) string {
	text := e.text(atom)
	text = text[:min(len(text), maxVetoText)]
	e.Charge(gas.WriteByte.Times(len(text)))
	return strings.Clone(strings.ToValidUTF8(text, "?"))
}

// created tests whether m names an object whose birth record has the sender's self as its caller.
// That is no more than the sender could have written down, so objects stay opaque.
func created(e *Env, m graph.Value) graph.Value { return e.verdict(e.Machine.Created(m), m) }

// unpack answers an atom with the value whose binary form is its bytes.
func unpack(e *Env, atom graph.Value) graph.Value {
	demand(atom.IsAtom())
	return e.Machine.Unpack(atom)
}

// checkpoint answers [who, log] with [position, state] for the last element of the list log that has
// the form [who, [CHECKPOINT, state]], or with 0 if none has. On a view of who's own log it takes
// constant time, as section 6.4 needs; on any other list it walks.
func checkpoint(e *Env, who, log graph.Value) graph.Value {
	var latest graph.Value
	var position uint64
	for at := uint64(0); !log.IsAtom(); at++ {
		if entry, offset, ok := e.Machine.Checkpoint(log, who); ok {
			if !entry.IsAtom() {
				latest, position = entry, at+offset
			}
			break
		}
		e.Charge(2 * gas.Step)
		var entry graph.Value
		if entry, log = e.Split(log); IsCheckpoint(e, entry, who) {
			latest, position = entry, at
		}
	}
	if latest.IsAtom() {
		return latest
	}
	return e.Pair(graph.Atom(position), tail(e, tail(e, latest)))
}

// IsCheckpoint reports whether entry has the form [who, [CHECKPOINT, state]].
func IsCheckpoint(e *Env, entry, who graph.Value) bool {
	if entry.IsAtom() {
		return false
	}
	caller, message := e.Split(entry)
	return e.Equal(caller, who) && !message.IsAtom() && head(e, message).Is(atoms.Checkpoint)
}

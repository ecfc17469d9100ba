package excerpt

import (
	"cmp"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// checkQuestions returns a [MissingError] if the excerpt cannot answer what a transaction asks CREATED.
//
// An object that the excerpt has no birth of is not a chosen object's: that one would have an entry
// in the transaction that created it. But the self that a transaction starts as, a proxy or atom 1,
// creates objects without an entry. A store is not told who asks, so this runs it again and watches.
func checkQuestions(k *part, tx kernel.Transaction) error {
	created, _ := sexpr.Named("CREATED")
	external, _ := kernel.IdentityOf(sexpr.Atom(1))
	q := questions{asker: cmp.Or(tx.As, external), strangers: k.strangers}
	q.builtin, _ = created.Uint64()
	if _, _, err := kernel.Trace(k, tx, &q); err != nil || q.open == nil {
		return err
	}
	return &MissingError{tx.Index, q.open}
}

// questions is a [kernel.Tracer] that notes the strangers about which one sender asks a built-in.
type questions struct {
	builtin   uint64
	asker     kernel.Identity
	strangers map[kernel.Identity]bool // not yet asked about
	open      []kernel.Identity
}

func (q *questions) Send(s kernel.Send) {
	if target, _ := s.Target.Uint64(); target != q.builtin || s.Sender != q.asker {
		return
	}
	const identityCells = 2
	message, err := s.Message.Load(identityCells)
	if id, ok := kernel.IdentityOf(message); err == nil && ok && q.strangers[id] {
		q.open = append(q.open, id)
		delete(q.strangers, id)
	}
}

func (*questions) Step(kernel.Step)               {}
func (*questions) Return(kernel.Lazy, kernel.Gas) {}

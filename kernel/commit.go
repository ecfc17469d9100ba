package kernel

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// commit pays for writing out the result, Δ and Ξ. It is the last thing that can abort. Nothing that it
// returns points into the machine's scratch memory.
func (m *machine) commit(result graph.Value) (Receipt, Delta) {
	receipt := Receipt{Result: m.export(result)}
	receipt.Externals = slices.Grow(receipt.Externals, len(m.externals))
	for _, x := range m.externals {
		receipt.Externals = append(receipt.Externals, External{x.sender, m.export(x.target), m.export(x.message)})
	}
	if len(m.entries) == 0 {
		return receipt, Delta{}
	}
	after := &extended{Store: m.store}
	references := make([]graph.Reference, len(m.entries))
	receipt.Entries = make([]Entry, len(m.entries))
	m.layout.Start(&m.Heap, m.tx.Index)
	for i, e := range m.entries {
		receipt.Entries[i] = m.write(e, &references[i], after)
	}
	after.pages = m.layout.Pages()
	return receipt, Delta{Pages: after.pages}
}

// write lays out an entry. Its message is a reference to what was laid out, to be read from after.
func (m *machine) write(p pending, reference *graph.Reference, after Store) Entry {
	caller, message := p.cell.Parts()
	message = m.Hashed(message)
	address, ofMessage := m.layout.Store(p.cell)
	e := Entry{
		Object:     p.log.id,
		Message:    Lazy{value: reference.To(message, ofMessage), store: after},
		Position:   p.position,
		Address:    address,
		Checkpoint: p.checkpoint,
	}
	if e.Caller, _ = identityOf(caller); p.position == 0 && !message.IsAtom() {
		e.Program = ofMessage
	}
	return e
}

// export pays for a value to leave the kernel, and for its hash, which a ledger will want.
func (m *machine) export(v graph.Value) sexpr.Value {
	if !v.IsAtom() {
		v = m.Hashed(v)
	}
	return sexpr.Value(m.Export(v))
}

// An extended store also has the pages of one more transaction, which it may never get to commit.
type extended struct {
	Store
	pages []Page
}

func (k *extended) Page(id PageID) ([]byte, error) {
	if int(id.Number) < len(k.pages) && k.pages[id.Number].ID == id {
		return k.pages[id.Number].Bytes, nil
	}
	return k.Store.Page(id)
}

package kernel

import (
	"slices"

	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// commit pays for writing out the result, Δ and Ξ. It is the last thing that can abort. What it returns
// is in a room, and nothing of it points into the machine's scratch memory.
func (m *machine) commit(result graph.Value, r *Room) (Receipt, Delta) {
	receipt := Receipt{Result: m.export(result, r)}
	receipt.Externals = slices.Grow(receipt.Externals, len(m.externals))
	for _, x := range m.externals {
		receipt.Externals = append(receipt.Externals, External{x.sender, m.export(x.target, r), m.export(x.message, r)})
	}
	if len(m.entries) == 0 {
		return receipt, Delta{}
	}
	r.entries = slices.Grow(r.entries, len(m.entries))[:len(m.entries)]
	m.layout.Start(&m.Heap, m.tx.Index, r.after.pages, &r.scratch)
	for i := range m.entries {
		m.write(&r.entries[i], &m.entries[i], r)
	}
	receipt.Entries, r.after = r.entries, extended{m.store, m.layout.Pages()}
	return receipt, Delta{Pages: r.after.pages}
}

// write lays out an entry, and fills in the zero e. Its message is a reference to what was laid out.
func (m *machine) write(e *Entry, p *pending, r *Room) {
	caller, message := p.cell.Parts()
	message = m.Hashed(message)
	address, ofMessage := m.layout.Store(p.cell)
	e.Object, e.Position, e.Address, e.Checkpoint = p.log.id, p.position, address, p.checkpoint
	e.Message.value, e.Message.store = r.scratch.Far(message, ofMessage), &r.after
	if e.Caller, _ = identityOf(caller); p.position == 0 && !message.IsAtom() {
		e.Program = ofMessage
	}
}

// export pays for a value to leave the kernel, and for its hash, which a ledger will want.
func (m *machine) export(v graph.Value, r *Room) sexpr.Value {
	if !v.IsAtom() {
		v = m.Hashed(v)
	}
	return sexpr.Value(m.Export(v, &r.scratch))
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

package kernel

import (
	"github.com/sendkernel/sendkernel/kernel/internal/frugal"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
	"github.com/sendkernel/sendkernel/kernel/internal/translate"
)

// packs is the process's cache of decoded and translated programs. It is keyed by content and
// changes no receipt, so every store can share it.
var packs = translate.Cache{Capacity: 128 << 20}

// translating is the process's budget for translating them.
var translating translate.Budget

// unpacked is what a transaction has unpacked. It pays for each atom once, and gets the same cells
// each time, whatever becomes of the cache meanwhile.
type unpacked struct {
	roots       frugal.Map[graph.Digest, graph.Value]
	packedCells int
	earned      Gas // for translating, so far
}

func (m *machine) earn() {
	used := m.used()
	translating.Earn(used - m.earned)
	m.earned = used
}

// Unpack implements [builtin.Machine].
func (m *machine) Unpack(atom graph.Value) graph.Value {
	m.Charge(gas.Follow)
	key := m.Digest(atom)
	root, ok := m.roots.Get(*key)
	if !ok {
		m.Charge(gas.ReadPage + gas.PackedByte.Times(atom.Size()))
		root = m.unpack(key, atom)
		m.roots.Put(*key, root)
	}
	return root
}

// unpack gives ordinary cells, at the price of input, once the transaction has as many packed ones as
// stay close to the processor, which is what their low prices assume.
func (m *machine) unpack(key *graph.Digest, atom graph.Value) graph.Value {
	if p := packs.Get(key); p != nil && m.packedCells+p.Cells() <= graph.MaxPacked {
		m.Charge(gas.PackedCell.Times(p.Cells()))
		m.packedCells += p.Cells()
		return p.Root
	}
	data := m.prepaid(atom)
	cells := graph.CountCells(data)
	if m.Charge(gas.PackedCell.Times(cells)); m.packedCells+cells > graph.MaxPacked {
		m.Charge(gas.InputByte.Times(len(data)))
		return wellFormed(graph.Decode(data))
	}
	p := wellFormed(translate.Decode(data))
	packs.Put(key, p)
	m.packedCells += cells
	return p.Root
}

// prepaid reads an atom for nothing, and leaves its page untouched as a hit in the cache would.
func (m *machine) prepaid(atom graph.Value) []byte {
	if atom.IsLazy() {
		free := pages{store: m.store, heap: graph.Free(), reader: m.reader}
		atom = free.follow(atom)
	}
	return []byte(atom.Bytes())
}

func wellFormed[T any](v T, err error) T {
	if err != nil {
		gas.Stop(gas.BadOperand)
	}
	return v
}

package kernel

import (
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
	"github.com/sendkernel/sendkernel/kernel/internal/frugal"
	"github.com/sendkernel/sendkernel/kernel/internal/gas"
	"github.com/sendkernel/sendkernel/kernel/internal/graph"
)

// A machine executes one transaction. It never recurses on the Go stack.
type machine struct {
	builtin.Env
	pages
	logs
	unpacked
	tx     Transaction
	tracer Tracer
	layout graph.Layout

	stack     []graph.Value // the paper's L of every unfinished program
	frame                   // the running program
	waiting   []waiting     // the programs beneath it
	calls     []call        // the persistent sends that have not returned
	externals []external    // the paper's Ξ
	drawn     uint64        // how many keyed identities the transaction has drawn
}

// scratchCells is several times what a call of a few objects needs.
const scratchCells = 1024

// idle holds machines whose memory can serve again.
var idle = sync.Pool{New: func() any {
	const logs = 16
	m := blankMachine()
	m.Scratch, m.spare = graph.NewScratch(scratchCells), frugal.NewSlab[log](logs)
	return m
}}

func blankMachine() *machine {
	m := new(machine)
	m.Fetch = m.fetch
	return m
}

// newMachine gives a tracer, which may keep the values that it sees, one that never serves again.
func newMachine(k Store, tx Transaction, t Tracer) (m *machine) {
	if t == nil {
		m, _ = idle.Get().(*machine)
	} else {
		m = blankMachine()
	}
	m.tx, m.tracer = tx, t
	m.Left, m.Time, m.Machine = gas.Ticks(tx.Gas), uint64(tx.Time), m
	m.store, m.heap, m.reader = k, &m.Heap, tx.Index
	return m
}

// release empties a machine for another transaction, unless it is a tracer's.
func (m *machine) release() {
	if m.earn(); m.tracer != nil {
		return
	}
	m.spare.Reset()
	m.layout.Reset()
	m.Reset()
	m.Machine, m.store, m.tx = nil, nil, Transaction{}
	m.touched.Reset()
	m.byIdentity.Reset()
	m.roots.Reset()
	m.packedCells, m.earned = 0, 0
	m.entries, m.views, m.calls, m.externals = emptied(m.entries, fewKept), emptied(m.views, fewKept), emptied(m.calls, fewKept), nil
	m.stack, m.waiting, m.frame, m.drawn = shelved(m.stack, &stackShelves), shelved(m.waiting, &waitingShelves), frame{}, 0
	idle.Put(m)
}

// A slice that is kept is cleared for every later transaction, so only a stack may be long.
const fewKept, mostKept = 32, 512

// emptied returns s with nothing in it, or nil if it has room for more than most.
func emptied[T any](s []T, most int) []T {
	if cap(s) > most {
		return nil
	}
	clear(s[:cap(s)])
	return s[:0]
}

// shelved is [emptied], and puts away an array that is too large to keep.
func shelved[T any](s []T, shelves *frugal.Shelves[T]) []T {
	if cap(s) > mostKept {
		shelves.Put(s)
	}
	return emptied(s, mostKept)
}

func (m *machine) used() Gas { return (gas.Ticks(m.tx.Gas) - m.Left).Gas() }

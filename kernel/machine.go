package kernel

import (
	"sync"

	"github.com/sendkernel/sendkernel/kernel/internal/builtin"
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

// idle holds machines whose slices and maps can serve again. Making those anew would be a good part
// of a small transaction's time.
var idle = sync.Pool{New: func() any {
	m := new(machine)
	m.touched, m.byIdentity, m.roots = make(map[PageID]*Page), make(map[Identity]*log), make(map[graph.Digest]graph.Value)
	m.Fetch = m.fetch
	return m
}}

func newMachine(k Store, tx Transaction, t Tracer) *machine {
	m, _ := idle.Get().(*machine)
	m.tx, m.tracer = tx, t
	m.Left, m.Time, m.Machine = tx.Gas.Ticks(), uint64(tx.Time), m
	m.store, m.meter, m.reader = k, &m.Meter, tx.Index
	return m
}

// release empties a machine for another transaction, unless that would take long or a tracer may
// still hold its views.
func (m *machine) release() {
	const most = 2048
	if m.tracer != nil || max(cap(m.stack), cap(m.calls), len(m.entries), 16*len(m.touched), 16*len(m.byIdentity), 16*len(m.roots)) > most {
		return
	}
	clear(m.touched)
	clear(m.byIdentity)
	clear(m.roots)
	*m = machine{
		Env:      builtin.Env{Heap: graph.Heap{Fetch: m.Fetch}},
		pages:    pages{touched: m.touched},
		logs:     logs{byIdentity: m.byIdentity, entries: emptied(m.entries), views: emptied(m.views)},
		unpacked: unpacked{roots: m.roots},
		stack:    emptied(m.stack), waiting: emptied(m.waiting), calls: emptied(m.calls),
	}
	idle.Put(m)
}

func emptied[T any](s []T) []T {
	clear(s[:cap(s)])
	return s[:0]
}

func (m *machine) used() Gas { return (m.tx.Gas.Ticks() - m.Left).Gas() }

package kernel_test

import (
	"errors"
	"runtime"
	"runtime/debug"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A failing store answers a number of reads, and no more.
type failing struct {
	*store
	reads int
}

var errDisk = errors.New("the disk has gone")

func (f *failing) spend() error {
	if f.reads--; f.reads < 0 {
		return errDisk
	}
	return nil
}

func (f *failing) Object(id kernel.Identity) (kernel.Object, error) {
	return ok(f.store.Object(id)), f.spend()
}

func (f *failing) Entry(id kernel.Identity, at kernel.Position) (kernel.Address, error) {
	return ok(f.store.Entry(id, at)), f.spend()
}

func (f *failing) Page(id kernel.PageID) ([]byte, error) {
	return ok(f.store.Page(id)), f.spend()
}

// An abort would go into the root, so one replica's bad disk would fork the ledger.
func TestFailedReadIsNoOutcome(t *testing.T) {
	t.Parallel()
	met := tally{}
	forEachStep(t, func(k *store, s step) {
		k.try(k.next(s.body), nil)
		reads := len(k.reads.objects) + len(k.reads.entries) + len(k.reads.pages)
		for answered := 0; answered < reads; answered += 1 + answered/3 {
			r, delta, err := kernel.Execute(&failing{k, answered}, k.next(s.body))
			same(t, "results", []any{r, delta, err}, []any{kernel.Receipt{}, kernel.Delta{}, errDisk})
			met.note("failures", true)
		}
	})
	met.require(t, 1000, "failures")
}

func TestLazyPassesOnAFailedRead(t *testing.T) {
	t.Parallel()
	k := newStore()
	address := k.execute(assemble(asm.Send(zero, asm.Const(list(1000))))).Entries[1].Address
	_, _, err := kernel.ReadEntry(&failing{k, 0}, address)
	same(t, "error of ReadEntry", err, errDisk)
	_, message, err := kernel.ReadEntry(&failing{k, 1}, address)
	_, err = ok(message, err).Load(1000)
	same(t, "error of Load", err, errDisk)
	_, _, err = message.Text(1 << 20)
	same(t, "error of Text", err, errDisk)
	same(t, "String", message.String(), "<the disk has gone>")
}

func TestPagesThatContradictAReferenceAreDamage(t *testing.T) {
	t.Parallel()
	for name, wrong := range map[string]sexpr.Value{"a pair": list(1), "another size": bigAtom(301)} {
		k, other := newStore(), newStore()
		k.execute(assemble(asm.Create(asm.Builtin("INCREMENT", asm.Const(bigAtom(300))))))
		other.execute(assemble(asm.Create(asm.Builtin("INCREMENT", asm.Const(wrong)))))
		atom := kernel.PageID{Index: 1, Number: 1}
		if k.pages[atom] = other.pages[atom]; k.pages[atom] == nil {
			k.pages[atom] = other.pages[kernel.PageID{Index: 1}]
		}
		_, _, err := kernel.Execute(k, k.next(assemble(asm.Send(first, zero))))
		same(t, name+" is damage", errors.Is(err, kernel.ErrDamaged), true)
	}
}

func TestChangeStoresOnlyItsNewCells(t *testing.T) {
	t.Parallel()
	k := newStore()
	k.execute(assemble(servant, order(first, asm.Send(asm.Self, asm.Chain(asm.Const(asm.Atom("CHECKPOINT")), asm.Const(list(10_000)))))))
	state := asm.Tail(asm.Builtin("CHECKPOINT", asm.Self, asm.Log))
	r, delta := k.try(k.next(assemble(order(first, asm.Send(asm.Self, asm.Chain(asm.Const(asm.Atom("CHECKPOINT")), zero, state))))), nil)
	same(t, "a few pages are read", len(k.reads.pages) <= 4, true)
	same(t, "one small page is written", len(delta.Pages) == 1 && len(delta.Pages[0].Bytes) < 300, true)
	same(t, "the new state", load(r.Entries[0].Message).Hash(), sexpr.Chain(asm.Atom("CHECKPOINT"), sexpr.Atom(0), list(10_000)).Hash())
}

// What a transaction leaves must owe nothing to the memory that it ran in, which others use next.
func TestReceiptsOutliveLaterTransactions(t *testing.T) {
	t.Parallel()
	describe := func(r kernel.Receipt) []any {
		all := []any{outcomeOf(r), r.Result.Hash()}
		for _, e := range r.Entries {
			all = append(all, e.Message.Hash())
		}
		return all
	}
	k := newStore()
	var receipts []kernel.Receipt
	var want [][]any
	for _, s := range histories()[0] {
		traced, _ := k.try(k.next(s.body), silent{}) // its memory is never used again
		want, receipts = append(want, describe(traced)), append(receipts, k.execute(s.body))
	}
	for i, r := range receipts {
		same(t, "receipt", describe(r), want[i])
	}
}

// A full stack takes about 600,000 gas, which pays for nothing like the 40 MiB of building one.
// The test is not parallel, since it counts what the process allocates.
func TestDeepTransactionsShareTheirStacks(t *testing.T) {
	k := newStore()
	tx := k.next(assemble(asm.Send(asm.Code, zero), zero))
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	for range 12 { // a pool may lose what it is given
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		r, _ := k.try(tx, nil)
		runtime.ReadMemStats(&after)
		if same(t, "reason", r.Reason, kernel.TooDeep); after.TotalAlloc-before.TotalAlloc < 16<<20 {
			return
		}
	}
	t.Error("every run allocated its own stack")
}

// A weighing store notes the most that the heap has held when it was asked for a page.
type weighing struct {
	*store
	most uint64
}

func liveBytes() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (w *weighing) Page(id kernel.PageID) ([]byte, error) {
	if len(w.reads.pages)%250 == 249 {
		w.most = max(w.most, liveBytes())
	}
	return w.store.Page(id)
}

// No gas bounds a reader, and each cell that it wants may be on a page of its own.
// The test is not parallel, since it weighs the heap.
func TestReadersLetGoOfPages(t *testing.T) {
	const pages, decodedPage = 1000, 6 << 10
	k, long := &weighing{store: newStore()}, list(128*pages)
	address := k.execute(assemble(asm.Send(zero, asm.Const(long)))).Entries[1].Address
	_, message, err := kernel.ReadEntry(k, address)
	before := liveBytes()
	_, err = ok(message, err).Load(128*pages - 1) // it reads the last page, and has copied nothing yet
	same(t, "too large", errors.Is(err, kernel.ErrTooLarge), true)
	same(t, "the heap was weighed", k.most > 0, true)
	const path = 128 * pages * (24 + 48 + 96) // for each pair its place on the path, its copy and a reference to its tail
	same(t, "few pages were kept", k.most < before+path+pages*decodedPage/2, true)
}

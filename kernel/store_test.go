package kernel_test

import (
	"errors"
	"runtime"
	"testing"
	"weak"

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

func (f *failing) Page(id kernel.PageID) (*kernel.Page, error) {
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
			k.pages[atom] = ok(kernel.DecodePage(atom, other.pages[kernel.PageID{Index: 1}].Bytes()))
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
	same(t, "one small page is written", len(delta.Pages) == 1 && len(delta.Pages[0].Bytes()) < 300, true)
	same(t, "the new state", load(r.Entries[0].Message).Hash(), sexpr.Chain(asm.Atom("CHECKPOINT"), sexpr.Atom(0), list(10_000)).Hash())
}

// A forgetful store caches nothing, and can tell how many of the pages it gave out are still in use.
type forgetful struct {
	*store
	given []weak.Pointer[kernel.Page]
	most  int
}

func (f *forgetful) Page(id kernel.PageID) (*kernel.Page, error) {
	page := ok(kernel.DecodePage(id, f.pages[id].Bytes()))
	if f.given = append(f.given, weak.Make(page)); len(f.given)%250 == 0 {
		runtime.GC()
		alive := 0
		for _, p := range f.given {
			if p.Value() != nil {
				alive++
			}
		}
		f.most = max(f.most, alive)
	}
	return page, nil
}

// No gas bounds a reader, and each cell that it wants may be on a page of its own.
func TestReadersLetGoOfPages(t *testing.T) {
	t.Parallel()
	k, long := &forgetful{store: newStore()}, list(128*500)
	address := k.execute(assemble(asm.Send(zero, asm.Const(long)))).Entries[1].Address
	_, message, err := kernel.ReadEntry(k, address)
	same(t, "loaded", load(ok(message, err)).Hash(), long.Hash())
	same(t, "few pages were kept", k.most > 0 && k.most <= 70, true)
}

package fsm

import (
	"sync"
	"sync/atomic"

	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
)

// windowBytes bounds the bodies of the transactions that are tried at once. Those stay decoded, at up
// to a hundred times their size, even if their guesses are dropped.
const windowBytes = 256 << 10

// A guess is a transaction that was run early, beside its neighbours, on K as it was before them all
// (section 6.3 of the paper).
//
// A receipt is a function of the transaction, its index, and the store's answers. Entries and pages
// never change, so of those answers only the summaries of objects can go out of date. A guess is
// therefore exactly what a run in its turn would give, if it gets the index that it assumed and
// every summary that it read is still the same. That covers aborts, objects that did not exist yet,
// and creation, which reads the registry of objects. Any other guess is dropped.
type guess struct {
	place int
	leaf  proof.Leaf         // as it was admitted
	tx    kernel.Transaction // with no more gas than its share
	k     witness

	receipt kernel.Receipt
	delta   kernel.Delta
	whole   bool // neither its share of gas nor the store cut it short
}

// A witness is a [kernel.Store] that notes the summaries that it gives out.
type witness struct {
	kernel.Store
	reads []read
}

type read struct {
	object kernel.Identity
	head   kernel.Object
}

// Object implements [kernel.Store].
func (w *witness) Object(id kernel.Identity) (kernel.Object, error) {
	head, err := w.Store.Object(id)
	w.reads = append(w.reads, read{id, head})
	return head, err
}

// agrees reports whether k gives the same summaries.
func (w *witness) agrees(k kernel.Store) (bool, error) {
	for _, r := range w.reads {
		if head, err := k.Object(r.object); err != nil || head != r.head {
			return false, err
		}
	}
	return true, nil
}

// guessFor returns the guess that stands for an admitted transaction, or nil if it must be run now.
// If none is waiting and the odds are good, it first makes guesses from this transaction on.
func (f *FSM) guessFor(e *prepared, d *draft) (*guess, error) {
	first := len(e.guesses) == 0
	if first {
		if err := f.speculate(e, d.change.Header.Place); err != nil || len(e.guesses) == 0 {
			return nil, err
		}
	}
	g := e.guesses[0]
	e.guesses[0], e.guesses = guess{}, e.guesses[1:]
	if g.place != d.change.Header.Place || g.leaf != d.leaf {
		e.guesses = nil // One of them repeated another, so the rest assumed the wrong indexes.
		return nil, nil
	}
	k, err := f.state.At(f.state.Index())
	if err != nil {
		return nil, err
	}
	if agrees, err := g.k.agrees(k); err != nil || !agrees || !g.whole {
		e.makeRoom(d.leaf.GasLimit)
		return nil, err
	}
	f.odds.held(g.receipt.Gas, first)
	return new(g), nil
}

// makeRoom drops the guesses if, with a run of so much gas, they could take more memory than one
// transaction may.
func (e *prepared) makeRoom(gas kernel.Gas) {
	for i := range e.guesses {
		gas += e.guesses[i].receipt.Gas
	}
	if gas > kernel.MaxGas {
		e.guesses = nil
	}
}

// speculate runs some transactions from a place on in parallel, if that is likely to pay. They share
// the gas of one transaction, and so its memory.
func (f *FSM) speculate(e *prepared, from int) error {
	window := min(f.odds.window(), len(e.Commands)-from)
	if window < 2 {
		return nil
	}
	guesses, err := f.admitAhead(e, from, window)
	if err != nil || len(guesses) < 2 {
		return err
	}
	var next atomic.Int64
	work := func() {
		for i := next.Add(1); i <= int64(len(guesses)); i = next.Add(1) {
			guesses[i-1].run()
		}
	}
	var helpers sync.WaitGroup
	for range min(f.odds.processors, len(guesses)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
	for i := range guesses {
		f.odds.staked(guesses[i].receipt.Gas)
	}
	e.guesses = guesses
	return nil
}

// admitAhead returns guesses that are ready to run, for those of so many commands that would be
// admitted now. It stops at one that is no transaction, and so may change who is.
func (f *FSM) admitAhead(e *prepared, from, window int) (guesses []guess, err error) {
	last := f.state.Index()
	k, err := f.state.At(last)
	share, bytes := kernel.MaxGas/kernel.Gas(window), windowBytes
	for place := from; place < from+window && err == nil; place++ {
		t, ok := e.Commands[place].(Transaction)
		if bytes -= len(t.Body); !ok || bytes < 0 {
			break
		}
		var d draft
		var admitted bool
		d.change.Header = f.headerOf(e, place, last+1+kernel.Index(len(guesses)))
		if _, admitted, err = f.admit(t, &e.steps[place], &d, new(kernel.Room)); admitted {
			g := guess{place: place, leaf: d.leaf, tx: d.leaf.Transaction(e.steps[place].body, d.salt), k: witness{Store: k}}
			g.tx.Gas = min(g.tx.Gas, share)
			guesses = append(guesses, g)
		}
	}
	return guesses, err
}

// run relies on this: a program cannot see its gas, so only running out depends on the limit.
// An error is left for the run in its turn to meet.
func (g *guess) run() {
	var err error
	k := new(g.k) // The receipt's lazy values keep it, and must not keep the other guesses.
	g.receipt, g.delta, err = kernel.Execute(k, g.tx)
	g.k, g.whole = *k, err == nil && (g.receipt.Reason != kernel.OutOfGas || g.tx.Gas == g.leaf.GasLimit)
}

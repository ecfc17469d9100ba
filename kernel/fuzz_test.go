package kernel_test

import (
	"errors"
	"testing"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// FuzzExecute runs any body against a busy K, cold and then warm and traced.
func FuzzExecute(f *testing.F) {
	k := newStore()
	for _, s := range histories()[0] {
		f.Add(sexpr.Encode(s.tx), uint32(1_000_000))
		k.execute(s.body)
	}
	f.Fuzz(func(t *testing.T, data []byte, limit uint32) {
		body, err := kernel.DecodeBody(data)
		same(t, "the error of CheckBody", kernel.CheckBody(data), err)
		if err != nil {
			same(t, "the error is ErrMalformed", errors.Is(err, kernel.ErrMalformed), true)
			return
		}
		k := k.clone()
		tx := k.next(body)
		tx.Gas, k.cold = kernel.Gas(limit%2_000_000), true
		r, delta := k.try(tx, nil)
		k.cold = false
		again, _ := k.try(tx, &watcher{})
		same(t, "gas and reason", []any{again.Gas, again.Reason}, []any{r.Gas, r.Reason})
		same(t, "within the limit", r.Gas <= tx.Gas, true)

		k.commit(r.Entries, delta)
		k.cold = true
		for _, e := range r.Entries {
			caller, message, err := kernel.ReadEntry(k, e.Address)
			same(t, "stored entry", []any{ok(caller, err), message.Hash()}, []any{e.Caller, e.Message.Hash()})
		}
	})
}

// FuzzPage puts any bytes in the place of a page, and reads through them.
func FuzzPage(f *testing.F) {
	k := newStore()
	for _, s := range histories()[1] {
		k.execute(s.body)
	}
	for id, page := range k.pages {
		f.Add(uint64(id.Index), id.Number, page)
	}
	f.Fuzz(func(t *testing.T, index uint64, number uint32, data []byte) {
		id := kernel.PageID{Index: kernel.Index(index), Number: number}
		k := k.clone()
		k.pages[id] = data
		for _, log := range k.logs {
			for _, address := range log {
				if address.Index() != id.Index {
					continue
				}
				_, message, err := kernel.ReadEntry(sparse{k}, address)
				if err == nil {
					message.Hash()
					_, err = message.Load(1000)
				}
				if err != nil && !errors.Is(err, kernel.ErrDamaged) && !errors.Is(err, kernel.ErrTooLarge) {
					t.Fatal(err)
				}
			}
		}
	})
}

// A sparse store may be asked for pages that it never had.
type sparse struct{ *store }

func (s sparse) Page(id kernel.PageID) ([]byte, error) {
	if s.pages[id] == nil {
		return nil, kernel.ErrDamaged
	}
	return s.pages[id], nil
}

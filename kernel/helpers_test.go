package kernel_test

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// An outcome is the part of a receipt that the paper defines, as text.
type outcome struct {
	Reason             kernel.Reason
	Result             string
	Entries, Externals [][3]string
}

func outcomeOf(r kernel.Receipt) outcome {
	o := outcome{Reason: r.Reason}
	if r.Reason == kernel.Committed {
		o.Result = r.Result.String()
	}
	for _, e := range r.Entries {
		o.Entries = append(o.Entries, entryText(e))
	}
	for _, x := range r.Externals {
		o.Externals = append(o.Externals, [3]string{x.Sender.String(), x.Target.String(), x.Message.String()})
	}
	return o
}

func entryText(e kernel.Entry) [3]string {
	return [3]string{e.Object.String(), e.Caller.String(), e.Message.String()}
}

func same[T any](t testing.TB, what string, got, want T) {
	if !reflect.DeepEqual(got, want) {
		t.Helper()
		t.Fatalf("%s:\n got %.2000s\nwant %.2000s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

// ok unwraps a result where an error would be a fault of the test's own.
func ok[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parse(text string) sexpr.Value { return ok(sexpr.Parse(text)) }

func bodyOf(tx sexpr.Value) kernel.Body { return ok(kernel.DecodeBody(sexpr.Encode(tx))) }

func assemble(body ...asm.Expr) kernel.Body { return bodyOf(asm.Transaction(body...)) }

func identity(text string) kernel.Identity { return ok(kernel.ParseIdentity(text)) }

// bigAtom returns an atom of the given number of bytes.
func bigAtom(size int) sexpr.Value { return sexpr.BytesAtom(bytes.Repeat([]byte{0xab}, size)) }

// list returns [0, [1, ... [n-1, 0]]].
func list(n int) (v sexpr.Value) {
	for i := n - 1; i >= 0; i-- {
		v = sexpr.Pair(sexpr.Atom(uint64(i)), v)
	}
	return v
}

// commits runs a transaction that must commit.
func commits(t testing.TB, k *kernel.Memory, tx sexpr.Value) kernel.Receipt {
	t.Helper()
	r := ok(k.Execute(tx))
	if r.Reason != kernel.Committed {
		t.Fatalf("aborted with %v after %d gas", r.Reason, r.Gas)
	}
	return r
}

// A store is a kernel.Store that a test can look inside, copy, and chill.
type store struct {
	index   kernel.Index
	objects map[kernel.Identity]kernel.Object
	logs    map[kernel.Identity][]kernel.Address
	pages   map[kernel.PageID][]byte

	cold  bool // no page is popular
	reads reads
}

// reads is what a store has been asked for.
type reads struct {
	objects, entries []kernel.Identity
	pages            []kernel.PageID
}

func newStore() *store {
	return &store{
		objects: map[kernel.Identity]kernel.Object{},
		logs:    map[kernel.Identity][]kernel.Address{},
		pages:   map[kernel.PageID][]byte{},
	}
}

func (s *store) clone() *store {
	return &store{index: s.index, objects: maps.Clone(s.objects), logs: maps.Clone(s.logs), pages: maps.Clone(s.pages)}
}

func (s *store) Object(id kernel.Identity) (kernel.Object, error) {
	s.reads.objects = append(s.reads.objects, id)
	return s.objects[id], nil
}

func (s *store) Entry(id kernel.Identity, at kernel.Position) (kernel.Address, error) {
	s.reads.entries = append(s.reads.entries, id)
	return s.logs[id][at], nil
}

func (s *store) Page(id kernel.PageID) ([]byte, error) {
	s.reads.pages = append(s.reads.pages, id)
	if s.cold {
		kernel.ForgetPage(id)
	}
	return s.pages[id], nil
}

// next returns body as the store's next transaction.
func (s *store) next(body kernel.Body) kernel.Transaction {
	return kernel.Transaction{Body: body, Gas: kernel.MaxGas, Index: s.index + 1, Time: testTime}
}

const testTime = 1_700_000_000_000

// try runs a transaction and commits nothing. Afterwards s.reads holds the reads of that run alone.
func (s *store) try(tx kernel.Transaction, tracer kernel.Tracer) (kernel.Receipt, kernel.Delta) {
	s.reads = reads{}
	receipt, delta, err := kernel.Trace(s, tx, tracer)
	return ok(receipt, err), delta
}

func (s *store) commit(entries []kernel.Entry, delta kernel.Delta) {
	s.index++
	for _, p := range delta.Pages {
		s.pages[p.ID] = p.Bytes
	}
	for _, e := range entries {
		s.objects[e.Object] = s.objects[e.Object].Append(e)
		s.logs[e.Object] = append(slices.Clip(s.logs[e.Object]), e.Address)
	}
}

func (s *store) execute(body kernel.Body) kernel.Receipt {
	receipt, delta := s.try(s.next(body), nil)
	s.commit(receipt.Entries, delta)
	return receipt
}

func pageBytes(delta kernel.Delta) (pages [][]byte) {
	for _, p := range delta.Pages {
		pages = append(pages, p.Bytes)
	}
	return pages
}

var (
	zero  = asm.Number(0)
	first = asm.Number(14) // the first object to be created
)

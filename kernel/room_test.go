package kernel_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// Each transaction also runs out of gas at the last moment, which leaves the room half filled.
func TestARoomThatServesAgainChangesNothing(t *testing.T) {
	t.Parallel()
	describe := func(r kernel.Receipt, delta kernel.Delta) string {
		var hashes []sexpr.Hash
		for _, e := range r.Entries {
			hashes = append(hashes, e.Message.Hash())
		}
		return fmt.Sprint(outcomeOf(r), r.Gas, r.Result.Hash(), hashes, pageBytes(delta))
	}
	room := kernel.NewRoom()
	forEachStep(t, func(k *store, s step) {
		tx := k.next(s.body)
		used, _ := k.try(tx, nil)
		for _, tx.Gas = range []kernel.Gas{used.Gas - 1, kernel.MaxGas} {
			inRoom := tx
			inRoom.Body = ok(room.DecodeBody(sexpr.Encode(s.tx)))
			receipt, delta, err := room.Execute(k, inRoom)
			want := describe(k.try(tx, nil)) // It takes the same machine, as a rule.
			same(t, "in a room", describe(ok(receipt, err), delta), want)
			room.Reset()
		}
	})
}

func TestARoomRefusesASecondTransaction(t *testing.T) {
	t.Parallel()
	for _, room := range []*kernel.Room{new(kernel.Room), kernel.NewRoom()} {
		k := newStore()
		tx := k.next(assemble(asm.Create(zero)))
		_, _, first := room.Execute(k, tx)
		_, _, second := room.Execute(k, tx)
		room.Reset()
		if _, _, third := room.Execute(k, tx); first != nil || second == nil || third != nil {
			t.Errorf("got %v, then %v, and after a reset %v", first, second, third)
		}
	}
}

// It is not parallel, since it counts what the process allocates.
func TestASmallTransactionInARoomAllocatesNothing(t *testing.T) {
	var k kernel.Memory
	commits(t, &k, asm.Transaction(asm.Create(asm.Chain(asm.Message, zero))))
	data, room := sexpr.Encode(asm.Transaction(asm.Send(first, asm.Const(bigAtom(12))))), kernel.NewRoom()
	allocations := testing.AllocsPerRun(100, func() {
		receipt, _, err := room.Execute(&k, kernel.Transaction{Body: ok(room.DecodeBody(data)), Gas: kernel.MaxGas, Index: 2})
		if len(ok(receipt, err).Entries) != 1 {
			t.Fatal(receipt.Reason)
		}
		room.Reset()
	})
	same(t, "allocations", allocations, 0)
}

func TestMentionsAreTheIdentitiesOfACall(t *testing.T) {
	t.Parallel()
	sequential, keyed := identity("5000"), identity("170141183460469231731687303715884105999")
	data := sexpr.Encode(sexpr.Chain(sexpr.Atom(7), bigAtom(9), keyed.Value(), sequential.Value()))
	same(t, "mentions", kernel.AppendMentions(nil, data), []kernel.Identity{keyed, sequential})

	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 { // Nobody has checked the body yet.
		data[random.IntN(len(data))] = byte(0x80 + random.IntN(2) - random.IntN(2)*random.IntN(128))
		if cut := data[:random.IntN(len(data))]; len(kernel.AppendMentions(nil, cut)) > len(cut)/2 {
			t.Fatalf("too many mentions in %x", cut)
		}
	}
}

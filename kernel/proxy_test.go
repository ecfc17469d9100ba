package kernel_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	asm "github.com/sendkernel/sendkernel/internal/kerneltest"
	"github.com/sendkernel/sendkernel/kernel"
)

var keyed = kernel.Allocator{Key: [32]byte{1}}

func created(t *testing.T, r kernel.Receipt) kernel.Identity {
	t.Helper()
	id, isAtom := kernel.IdentityOf(r.Result)
	same(t, "an identity was created", isAtom && !id.Reserved(), true)
	return id
}

func TestATransactionSpeaksAsItsProxyAlone(t *testing.T) {
	t.Parallel()
	k := &kernel.Memory{Allocator: keyed}
	buyer, seller := created(t, commits(t, k, kernel.CreateProxy())), created(t, commits(t, k, kernel.CreateProxy()))
	witness := asm.Const(created(t, commits(t, k, asm.Transaction(asm.Create(asm.Caller)))).Value())

	k.As = buyer
	r := commits(t, k, asm.Transaction(asm.Chain(asm.Self, asm.Caller, asm.Send(witness, zero))))
	same(t, "self, caller and whom the witness heard", r.Result.String(), fmt.Sprintf("[%s, [1, %[1]s]]", buyer))
	same(t, "entries", len(r.Entries), 1)

	order := asm.Const(asm.Program(asm.Send(witness, zero), asm.Emit(zero, zero), asm.Fail))
	r = commits(t, k, asm.Transaction(asm.Send(asm.Const(seller.Value()), order)))
	same(t, "what an order to another's proxy comes to", []any{r.Result.String(), len(r.Entries), len(r.Externals)}, []any{"0", 1, 0})
	same(t, "its entry", [...]kernel.Identity{r.Entries[0].Object, r.Entries[0].Caller}, [...]kernel.Identity{seller, buyer})

	inbox := asm.Transaction(asm.Send(asm.Self, zero), asm.Chain(asm.Builtin("LENGTH", asm.Log), asm.Head(asm.Last(asm.Log))))
	same(t, "the buyer's log at the start", commits(t, k, inbox).Result.String(), "[1, 1]")
	k.As = seller
	same(t, "the seller's", commits(t, k, inbox).Result.String(), fmt.Sprintf("[2, %s]", buyer))
}

func TestAsMustBeAnObject(t *testing.T) {
	t.Parallel()
	for _, as := range []string{"1", "10", "5000000000", "14"} {
		k := kernel.Memory{As: identity(as)}
		_, err := k.Execute(asm.Transaction(asm.Head(asm.Log)))
		same(t, "running as "+as+" is malformed", errors.Is(err, kernel.ErrMalformed), true)
	}
}

func TestAllocatorsAreDisjoint(t *testing.T) {
	t.Parallel()
	seen := map[kernel.Identity]bool{}
	var firsts []string
	for _, a := range []kernel.Allocator{{}, {Shard: 1}, {Shard: 65535}, keyed, {Key: keyed.Key, Shard: 1}, {Key: [32]byte{2}}} {
		k := &kernel.Memory{Allocator: a}
		for i := range 5 {
			for _, e := range commits(t, k, asm.Transaction(asm.Times(3, asm.Create(zero)))).Entries {
				if e.Object == (kernel.Identity{}) {
					continue
				}
				same(t, e.Object.String()+" is taken", seen[e.Object] || e.Object.Reserved(), false)
				if seen[e.Object] = true; i == 0 && len(seen)%3 == 1 {
					firsts = append(firsts, fmt.Sprintf("%x", e.Object.Bytes()))
				}
			}
		}
	}
	same(t, "the first identity of each", strings.Join(firsts, " "), "0e 0100000000000e ffff00000000000e "+
		"800019d83bd7965453ed62baf57c027a 800099d83bd7965453ed62baf57c027a 80006edf45998020c94135b326dca232")
}

func TestKeyedIdentitiesDependOnTheIndexAndAreNeverReused(t *testing.T) {
	t.Parallel()
	k := newStore()
	tx := k.next(kernel.CreateProxyBody())
	tx.Allocator = keyed
	draw := func() kernel.Identity {
		r, _ := k.try(tx, nil)
		return created(t, r)
	}
	preview := draw()
	tx.Index++
	next := draw()
	same(t, "an abort previews the next identity", preview == next, false)
	k.objects[next] = kernel.Object{Length: 1}
	same(t, "a taken identity is given again", draw() == next, false)
	same(t, "how an allocator prints", fmt.Sprint(keyed), "keyed, shard 0")
}

package excerpt

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// A ledger is a whole K, and what a cluster would sign of it.
type ledger struct {
	kernel.Memory
	inclusions []proof.Inclusion
}

func newLedger(transactions ...sexpr.Value) *ledger {
	l := &ledger{Memory: kernel.Memory{Gas: kernel.DefaultGas}}
	l.run(transactions...)
	return l
}

func (l *ledger) run(transactions ...sexpr.Value) {
	for i, tx := range transactions {
		l.Time += 7
		receipt, salt := fsmtest.Must(l.Execute(tx)), proof.Digest{byte(i)}
		leaf := proof.Leaf{Index: kernel.Index(i + 1), Time: l.Time, Kind: proof.KindTransaction, Shard: l.Allocator.Shard, GasLimit: l.Gas}
		leaf.Conclude(&receipt, salt)
		l.inclusions = append(l.inclusions, proof.Inclusion{Leaf: leaf, Body: sexpr.Encode(tx), Effects: new(proof.EffectsOf(&receipt, salt))})
	}
}

func identities(numbers ...int) (objects []kernel.Identity) {
	for _, n := range numbers {
		objects = append(objects, fsmtest.Must(kernel.ParseIdentity(fmt.Sprint(n))))
	}
	return objects
}

func (l *ledger) excerpt(objects []kernel.Identity) *proof.Proof {
	p := &proof.Proof{Objects: objects}
	for _, in := range l.inclusions {
		if slices.ContainsFunc(in.Effects.Entries, func(e proof.Entry) bool { return slices.Contains(objects, e.Object) }) {
			p.Inclusions = append(p.Inclusions, in)
		}
	}
	return p
}

func describe(log []kernel.Entry) (lines []string) {
	for _, e := range log {
		lines = append(lines, fmt.Sprint(e.Position, e.Address, e.Caller, e.Checkpoint, e.Message.Hash()))
	}
	return lines
}

func (l *ledger) requireReproduced(t *testing.T, objects []kernel.Identity) {
	t.Helper()
	logs, err := Replay(t.Context(), l.excerpt(objects), func(int) {})
	fsmtest.Check(t, err)
	for _, object := range objects {
		if got, want := describe(logs[object]), describe(fsmtest.Must(l.Log(object))); len(want) == 0 || !slices.Equal(got, want) {
			t.Fatalf("the log of %v is %v, want %v", object, got, want)
		}
	}
}

func TestWhatIsNamedAsMissingIsEnough(t *testing.T) {
	for seed := range uint64(3) {
		l := newLedger(fsmtest.Workload(seed, 100)...)
		for n := range fsmtest.Objects {
			objects := identities(14 + n)
			for missing := Missing(l.excerpt(objects)); missing != nil; missing = Missing(l.excerpt(objects)) {
				objects = append(objects, missing.Objects...)
			}
			l.requireReproduced(t, objects)
		}
	}
}

func TestAShardsIdentitiesAreReproduced(t *testing.T) {
	l := &ledger{Memory: kernel.Memory{Gas: kernel.DefaultGas, Allocator: kernel.Allocator{Shard: 3}}}
	l.run(fsmtest.Create(), fsmtest.Create())
	l.requireReproduced(t, identities(3<<48+15))
}

func TestWhoCreatedAnObjectThatWasNotChosen(t *testing.T) {
	asks := func(object int) sexpr.Value { return fsmtest.Value("[! %d CREATED * 0]", object) }
	create, _, _ := fsmtest.Create().Split()
	l := newLedger(
		fsmtest.Create(), fsmtest.Create(),
		fsmtest.Send(14, create), fsmtest.Send(15, create), // 16 and 17
		fsmtest.Send(14, asks(16)), fsmtest.Send(14, asks(17)), fsmtest.Send(14, asks(15)), fsmtest.Send(14, asks(99)),
	)
	if own, other := l.inclusions[4].Leaf.Result, l.inclusions[5].Leaf.Result; own != sexpr.Atom(0).Hash() || other == own {
		t.Fatal("CREATED did not tell the two apart")
	}
	l.requireReproduced(t, identities(14))

	// What atom 1 created leaves no trace in an excerpt, so neither answer can be checked.
	for _, object := range []int{15, 17} {
		l := newLedger(fsmtest.Create(), fsmtest.Create(), fsmtest.Send(15, create), fsmtest.Send(15, create),
			fsmtest.Value("[[! [0 0] 14 * ! %d CREATED * 0] 0]", object))
		_, err := Replay(t.Context(), l.excerpt(identities(14)), func(int) {})
		if missing, ok := errors.AsType[*MissingError](err); !ok || missing.Index != 5 || !slices.Equal(missing.Objects, identities(object)) {
			t.Errorf("got %v, want object %d missing at index 5", err, object)
		}
		l.requireReproduced(t, identities(14, 15))
	}
}

func TestASendThatTheReceiptHidesDiffers(t *testing.T) {
	l := newLedger(fsmtest.Create(), fsmtest.Create(), fsmtest.Value("[[! [0 0] 14 * ! [0 0] 15 * 0] 0]"))
	effects := l.inclusions[2].Effects
	effects.Entries = effects.Entries[:1]
	if _, err := Replay(t.Context(), l.excerpt(identities(14)), func(int) {}); !errors.Is(err, ErrDiffers) {
		t.Fatal(err)
	}
}

func TestAnExcerptThatLacksSomething(t *testing.T) {
	program := func(tx sexpr.Value) sexpr.Value { p, _, _ := tx.Split(); return p }
	ownLog := fsmtest.Value("[?, 3, 0]")
	l := newLedger(
		fsmtest.Create(), fsmtest.Create(), fsmtest.Create(),
		fsmtest.Send(15, fsmtest.Value("0")),
		fsmtest.Send(15, ownLog),
		fsmtest.Send(14, program(fsmtest.Send(16, ownLog))),
		fsmtest.Send(15, program(fsmtest.Create())),
	)
	l.requireReproduced(t, identities(15)) // with no other object, and though it creates one
	l.requireReproduced(t, identities(14, 16))

	without := func(place int) error {
		p := l.excerpt(identities(15))
		p.Inclusions = slices.Delete(p.Inclusions, place, place+1)
		_, err := Replay(t.Context(), p, func(int) {})
		return err
	}
	names := func(err error, index kernel.Index, object int) {
		t.Helper()
		if missing, ok := errors.AsType[*MissingError](err); !ok || missing.Index != index || !slices.Equal(missing.Objects, identities(object)) {
			t.Errorf("got %v, want object %d missing at index %d", err, object, index)
		}
	}
	_, err := Replay(t.Context(), l.excerpt(identities(14)), func(int) {})
	names(err, 6, 16)
	names(without(0), 4, 15)
	if err := without(1); !errors.Is(err, ErrDiffers) {
		t.Errorf("without a transaction that a later one reads: %v", err)
	}

	l.inclusions[4].Leaf.Result[0]++
	if _, err := Replay(t.Context(), l.excerpt(identities(15)), func(int) {}); !errors.Is(err, ErrDiffers) {
		t.Errorf("with a wrong result: %v", err)
	}
}

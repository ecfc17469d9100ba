package proof

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func identity(n int) kernel.Identity {
	id, _ := kernel.IdentityOf(sexpr.Atom(uint64(n)))
	return id
}

func entry(object, caller, message int) Entry {
	return Entry{identity(object), identity(caller), Value{Hash: sexpr.Atom(uint64(message)).Hash()}}
}

// litter has object 14 create some objects from 20 on. Each is called by itself, by a stranger, and
// last by its creator, with its own number.
func litter(objects int) *Effects {
	e := &Effects{Salt: Digest{7}}
	for n := 20; n < 20+objects; n++ {
		e.Entries = append(e.Entries, entry(0, 14, n), entry(n, 14, 1000+n), entry(n, n, 0), entry(n, 15, 0), entry(n, 14, n), entry(15, 14, 0))
	}
	return e
}

func proveBirth(e *Effects, object int) *Proof {
	birth, _ := e.Birth(func(place int) bool { return e.Entries[place].Object == identity(object) })
	birth.Greeting.Message.Binary = sexpr.Encode(sexpr.Atom(uint64(object)))
	birth.Outline = Outline{Index: 2, Time: 300, Seal: e.Hash(), Births: e.birthsHash()}
	h := history{tree: testonly.New(rfc6962.DefaultHasher)}
	h.tree.AppendData(nil, birth.Outline.Append(nil), nil)
	birth.Path = hashes(h.tree.InclusionProof(1, 3))
	return &Proof{Signed: h.signed(first, "a b"), Birth: &birth}
}

func TestEveryGreetingAndNothingElseHasABirth(t *testing.T) {
	t.Parallel()
	for objects := 1; objects <= 9; objects++ {
		e := litter(objects)
		for n := 20; n < 20+objects; n++ {
			p := proveBirth(e, n)
			if err := verify(p.Encode(), pin); err != nil || p.Birth.Program != entry(0, 0, 1000+n).Message.Hash || p.Birth.Count != int64(objects) {
				t.Fatalf("object %d of %d: %+v, %v", n, objects, p.Birth, err)
			}
		}
		if birth, found := e.Birth(func(place int) bool { return place%6 != 4 }); found {
			t.Fatalf("%+v is no greeting", birth)
		}
	}
}

func TestEveryChangedByteOfABirthFails(t *testing.T) {
	t.Parallel()
	shown, withheld := proveBirth(litter(4), 23), proveBirth(litter(4), 23)
	withheld.Birth.Withhold()
	for _, p := range []*Proof{shown, withheld} {
		good := p.Encode()
		if err := verify(good, pin); err != nil {
			t.Fatal(err)
		}
		for i := len(good) - len(p.Birth.Encode()) - 1; i < len(good); i++ {
			bad := bytes.Clone(good)
			if bad[i] ^= 1; verify(bad, pin) == nil || verify(good[:i], pin) == nil {
				t.Fatalf("changing or cutting at byte %d of %d went unnoticed", i, len(good))
			}
		}
	}
	both := sample()
	if both.Birth = shown.Birth; !errors.Is(verify(both.Encode(), pin), ErrInvalid) {
		t.Fatal("a birth rode along with a transaction")
	}
}

// Users keep these bytes for years. See docs/formats.md.
func TestBirthFormat(t *testing.T) {
	birth := &Birth{
		Outline: Outline{Index: 2, Time: 300}, Path: make(tlog.RecordProof, 1), Object: identity(15),
		Greeting: &Greeting{Creator: identity(14), Message: Value{Binary: []byte{0xee}}}, Place: 1, Count: 2, Branch: make(tlog.RecordProof, 1),
	}
	for _, greeting := range []string{"01 HASH 010e HASH 01ee", "00 HASH"} {
		want := "534b50524f4f46 01 00 00 00 00 01" + "01 02 ac02 HASH HASH 01 HASH" + "010f HASH" + greeting + "01 02 01 HASH"
		if got := hex.EncodeToString((&Proof{Birth: birth}).Encode()); got != strings.NewReplacer(" ", "", "HASH", strings.Repeat("00", 32)).Replace(want) {
			t.Errorf("got %s, want %s", got, want)
		}
		birth.Greeting = nil
	}
}

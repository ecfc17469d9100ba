package proof

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// birthLabel keeps the salts of greetings apart from anything else derived from that of the effects.
const birthLabel = "birth"

// A Birth shows which program an object has, and a greeting: a message that its creator sent it in
// the transaction that created it. It shows nothing else of that transaction but its index, its time
// and how many greetings it had.
//
// A leaf has a Merkle tree of its own, with an item for each greeting. Which of them is the call of
// init is the language's business, and so the verifier's.
type Birth struct {
	Outline Outline
	Path    tlog.RecordProof // from the outline to the root

	Object  kernel.Identity
	Program sexpr.Hash
	// Greeting is nil if it is withheld, and then Sealed is its hash.
	Greeting *Greeting
	Sealed   Digest

	Place, Count int64            // of the greeting among those of its transaction
	Branch       tlog.RecordProof // from there to Outline.Births
}

// A Greeting is a message from an object's creator.
type Greeting struct {
	Salt    Digest
	Creator kernel.Identity
	Message Value
}

func (g *Greeting) append(b []byte, shown bool) []byte {
	return g.Message.append(codec.AppendIdentity(append(b, g.Salt[:]...), g.Creator), shown)
}

func (g *Greeting) hash() Digest { return sha256.Sum256(g.append(nil, false)) }

func itemHash(object kernel.Identity, program sexpr.Hash, greeting Digest) tlog.Hash {
	return tlog.RecordHash(append(append(codec.AppendIdentity(nil, object), program[:]...), greeting[:]...))
}

// Born returns the places among the entries of the birth records. Each follows its entry in the
// registry, which is the log of identity 0.
func (e *Effects) Born() (places []int) {
	for i := 1; i < len(e.Entries); i++ {
		if e.Entries[i-1].Object == (kernel.Identity{}) {
			places = append(places, i)
		}
	}
	return places
}

// A greeted is the places among the entries of a greeting and of its object's birth record.
type greeted struct{ birth, greeting int }

func (e *Effects) greetings() (all []greeted) {
	born := e.Born()
	if len(born) == 0 {
		return nil
	}
	births := make(map[kernel.Identity]int, len(born))
	for _, place := range born {
		births[e.Entries[place].Object] = place
	}
	for i, entry := range e.Entries {
		if birth, ok := births[entry.Object]; ok && i > birth && entry.Caller == e.Entries[birth].Caller {
			all = append(all, greeted{birth, i})
		}
	}
	return all
}

// birthSalt returns the salt of the nth greeting, from 1.
func (e *Effects) birthSalt(n int) Digest {
	b := append(append(make([]byte, 0, 48), e.Salt[:]...), birthLabel...)
	return sha256.Sum256(codec.AppendNumber(b, n))
}

func (e *Effects) greeting(all []greeted, place int) Greeting {
	entry := e.Entries[all[place].greeting]
	return Greeting{e.birthSalt(place + 1), entry.Caller, entry.Message}
}

func (e *Effects) items(all []greeted) []tlog.Hash {
	items := make([]tlog.Hash, len(all))
	for place, g := range all {
		birth, greeting := e.Entries[g.birth], e.greeting(all, place)
		items[place] = itemHash(birth.Object, birth.Message.Hash, greeting.hash())
	}
	return items
}

// birthsHash returns what a leaf holds of the greetings. It looks the same if there are none.
func (e *Effects) birthsHash() Digest {
	all := e.greetings()
	if len(all) == 0 {
		return e.birthSalt(0)
	}
	return treeHash(e.items(all))
}

// Birth returns the proof of the first greeting that choose accepts, given its place among the
// entries. The caller fills in Outline and Path.
func (e *Effects) Birth(choose func(entry int) bool) (Birth, bool) {
	all := e.greetings()
	for place, g := range all {
		if choose(g.greeting) {
			birth := e.Entries[g.birth]
			return Birth{
				Object: birth.Object, Program: birth.Message.Hash, Greeting: new(e.greeting(all, place)),
				Place: int64(place), Count: int64(len(all)), Branch: branch(e.items(all), place),
			}, true
		}
	}
	return Birth{}, false
}

// halve splits the items of an RFC 6962 tree between its two subtrees.
func halve(items []tlog.Hash) (left, right []tlog.Hash) {
	k := 1 << (bits.Len(uint(len(items)-1)) - 1)
	return items[:k], items[k:]
}

func treeHash(items []tlog.Hash) tlog.Hash {
	if len(items) == 1 {
		return items[0]
	}
	left, right := halve(items)
	return tlog.NodeHash(treeHash(left), treeHash(right))
}

func branch(items []tlog.Hash, place int) tlog.RecordProof {
	if len(items) == 1 {
		return nil
	}
	left, right := halve(items)
	if place < len(left) {
		return append(branch(left, place), treeHash(right))
	}
	return append(branch(right, place-len(left)), treeHash(left))
}

// Withhold takes the greeting out, and with it the creator.
func (b *Birth) Withhold() { b.Sealed, b.Greeting = b.sealed(), nil }

func (b *Birth) sealed() Digest {
	if b.Greeting == nil {
		return b.Sealed
	}
	return b.Greeting.hash()
}

// Verify checks that the birth belongs to its leaf, and the leaf to the checkpoint's tree.
func (b *Birth) Verify(c Checkpoint) error {
	var fault error
	switch o := &b.Outline; {
	case tlog.CheckRecord(b.Path, int64(c.Size), c.Root, int64(o.Index)-1, o.Hash()) != nil:
		fault = errors.New("it is not under the signed root")
	case tlog.CheckRecord(b.Branch, b.Count, o.Births, b.Place, itemHash(b.Object, b.Program, b.sealed())) != nil:
		fault = errors.New("it has no such birth")
	default:
		return nil
	}
	return fmt.Errorf("%w: index %d: %w", ErrInvalid, b.Outline.Index, fault)
}

// Encode returns the bytes that docs/formats.md describes.
func (b *Birth) Encode() []byte {
	data := appendPath(b.Outline.Append(nil), b.Path)
	data = append(codec.AppendIdentity(data, b.Object), b.Program[:]...)
	if data = codec.AppendFlag(data, b.Greeting != nil); b.Greeting != nil {
		data = b.Greeting.append(data, true)
	} else {
		data = append(data, b.Sealed[:]...)
	}
	return appendPath(codec.AppendNumber(codec.AppendNumber(data, b.Place), b.Count), b.Branch)
}

// DecodeBirth is the inverse of [Birth.Encode]. The result aliases data.
func DecodeBirth(data []byte) (*Birth, error) {
	r := codec.NewReader(data)
	b := readBirth(r)
	return b, r.End()
}

func readBirth(r *codec.Reader) *Birth {
	b := &Birth{Outline: readOutline(r), Path: readPath(r), Object: r.Identity()}
	r.Fill(b.Program[:])
	if r.Flag() {
		b.Greeting = new(Greeting)
		r.Fill(b.Greeting.Salt[:])
		b.Greeting.Creator, b.Greeting.Message = r.Identity(), readValue(r)
	} else {
		r.Fill(b.Sealed[:])
	}
	b.Place, b.Count, b.Branch = int64(r.UpTo(maxSize)), int64(r.UpTo(maxSize)), readPath(r)
	return b
}

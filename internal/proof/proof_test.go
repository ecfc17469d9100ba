package proof

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// keyPair derives a node's keys from its name.
func keyPair(name string) (note.Signer, string) {
	seed := sha256.Sum256([]byte(name))
	private, public, err := note.GenerateKey(bytes.NewReader(seed[:]), name)
	return must(note.NewSigner(private)), must(public, err)
}

func sign(text fmt.Stringer, names string) []byte {
	var signers []note.Signer
	for name := range strings.FieldsSeq(names) {
		signer, _ := keyPair(name)
		signers = append(signers, signer)
	}
	return must(note.Sign(&note.Note{Text: text.String()}, signers...))
}

// to returns the chain after some nodes have handed over to others.
func (c Chain) to(names, signers string) Chain {
	var keys []string
	for name := range strings.FieldsSeq(names) {
		_, key := keyPair(name)
		keys = append(keys, key)
	}
	return append(slices.Clip(c), sign(c.Next("here", len(keys)/2+1, keys), signers))
}

var (
	first = Chain{}.to("a b c", "a b")
	pin   = must(first.Last())
	later = first.to("b c d", "b c").to("d", "c d")
)

// A history's tree is made by an implementation that is not ours.
type history struct {
	tree       *testonly.Tree
	inclusions []Inclusion
}

func newHistory(results ...uint64) history {
	h := history{tree: testonly.New(rfc6962.DefaultHasher)}
	object := must(kernel.ParseIdentity("14"))
	for i, result := range results {
		body, value := sexpr.Encode(sexpr.Pair(sexpr.Atom(0), sexpr.Atom(result))), sexpr.Atom(result)
		shown, hidden := Value{value.Hash(), sexpr.Encode(value)}, Value{Hash: value.Hash()}
		effects := &Effects{Digest{1}, "source", []Entry{{object, object, shown}}, []External{{object, hidden, shown}}}
		leaf := Leaf{
			Index: kernel.Index(i + 1), Time: 300, Kind: KindTransaction, RequestID: "id", GasLimit: 9, Gas: 5,
			Content: Content(9, must(kernel.DecodeBody(body))), Result: value.Hash(), Effects: effects.Hash(),
		}
		h.tree.AppendData(new(leaf.Outline()).Append(nil))
		h.inclusions = append(h.inclusions, Inclusion{Leaf: leaf, Stated: 9, Body: body, Result: shown.Binary, Effects: effects})
	}
	return h
}

func hashes(from [][]byte, err error) (to []tlog.Hash) {
	for _, hash := range must(from, err) {
		to = append(to, tlog.Hash(hash))
	}
	return to
}

func (h history) signed(c Chain, signers string) Signed {
	return Signed{c, sign(Checkpoint{"here", kernel.Index(h.tree.Size()), tlog.Hash(h.tree.Hash()), c.Hash()}, signers)}
}

func (h history) prove(place int, c Chain, signers string) *Proof {
	in := h.inclusions[place]
	in.Path = hashes(h.tree.InclusionProof(uint64(place), h.tree.Size()))
	return &Proof{Signed: h.signed(c, signers), Inclusions: []Inclusion{in}}
}

func sample() *Proof { return newHistory(1, 2, 3, 4, 5).prove(2, later, "d") }

func verify(data []byte, pin Keys) error {
	p, err := Decode(data)
	if err == nil {
		_, err = p.Verify(pin)
	}
	return err
}

func TestEveryChangedByteFails(t *testing.T) {
	t.Parallel()
	good := sample().Encode()
	// A later pin leaves the hand-overs before it to their hashes alone.
	for bit, pin := range []Keys{pin, must(later.Last())} {
		if err := verify(good, pin); err != nil {
			t.Fatal(err)
		}
		for i := range good {
			bad := bytes.Clone(good)
			if bad[i] ^= 1 << bit; verify(bad, pin) == nil || verify(good[:i], pin) == nil {
				t.Fatalf("changing or cutting at byte %d of %d went unnoticed", i, len(good))
			}
		}
		if verify(append(bytes.Clone(good), 0), pin) == nil {
			t.Fatal("a byte after the end went unnoticed")
		}
	}
}

func TestWhoMaySign(t *testing.T) {
	h := newHistory(1, 2, 3)
	strict, elsewhere, grown := pin, pin, first.to("a b c d", "a b")
	strict.Threshold, elsewhere.Origin = 3, "elsewhere"
	shortened := h.prove(0, grown, "a b c")
	shortened.Chain = first
	for name, c := range map[string]struct {
		proof *Proof
		pin   Keys
		want  error
	}{
		"a quorum":                     {h.prove(0, first, "a c"), pin, nil},
		"the heirs":                    {h.prove(0, later, "d"), pin, nil},
		"all, for a strict pin":        {h.prove(0, first, "a b c"), strict, nil},
		"a quorum, for a strict pin":   {h.prove(0, first, "a c"), strict, ErrInvalid},
		"heirs, for a strict pin":      {h.prove(0, later, "d"), strict, ErrOtherKeys},
		"a minority":                   {h.prove(0, first, "a"), pin, ErrInvalid},
		"one node twice":               {h.prove(0, first, "a a"), pin, ErrInvalid},
		"a stranger too":               {h.prove(0, first, "a b z"), pin, ErrInvalid},
		"retired keys":                 {h.prove(0, later, "a b"), pin, ErrInvalid},
		"retired keys, for a new pin":  {h.prove(0, first, "a b"), must(later.Last()), ErrOtherKeys},
		"the heirs of a minority":      {h.prove(0, first.to("z", "a"), "z"), pin, ErrOtherKeys},
		"self-appointed heirs":         {h.prove(0, first.to("z", "z"), "z"), pin, ErrOtherKeys},
		"strangers under our origin":   {h.prove(0, Chain{}.to("z", "z"), "z"), pin, ErrOtherKeys},
		"another origin":               {h.prove(0, first, "a b"), elsewhere, ErrOtherKeys},
		"a hand-over left out":         {h.prove(0, Chain{later[0], later[2]}, "d"), pin, ErrInvalid},
		"the last hand-over left out":  {shortened, pin, ErrInvalid},
		"no hand-overs":                {h.prove(0, nil, "a b"), pin, ErrInvalid},
		"a checkpoint with no content": {&Proof{Signed: h.signed(first, "a b")}, pin, ErrInvalid},
	} {
		if err := verify(c.proof.Encode(), c.pin); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestAMemoryOnlyAdvances(t *testing.T) {
	memory := must(ParseMemory(must(Remember(newHistory(1, 2, 3).signed(first, "a b"))).String()))
	for name, c := range map[string]struct {
		history history
		chain   Chain
		signers string
		want    error
	}{
		"the same":             {newHistory(1, 2, 3), first, "b c", nil},
		"longer, by the heirs": {newHistory(1, 2, 3, 4, 5), later, "d", nil},
		"shorter":              {newHistory(1, 2), first, "a b", ErrRolledBack},
		"another":              {newHistory(1, 9, 3), first, "a b", ErrRewritten},
		"another, longer":      {newHistory(1, 2, 9, 4), first, "a b", ErrRewritten},
		"longer, by strangers": {newHistory(1, 2, 3, 4), Chain{}.to("z", "z"), "z", ErrOtherKeys},
	} {
		size := c.history.tree.Size()
		next, err := memory.Advance(c.history.signed(c.chain, c.signers), hashes(c.history.tree.ConsistencyProof(min(3, size), size)))
		if !errors.Is(err, c.want) || err == nil && uint64(must(ParseMemory(next.String())).Size) != size {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// Users keep these bytes for years. See docs/formats.md.
func TestFormats(t *testing.T) {
	const zero = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	object := must(kernel.ParseIdentity("14"))
	p := Proof{Signed{Chain{{0xaa}}, []byte{0xbb}}, []kernel.Identity{object}, []Inclusion{{
		Leaf:   Leaf{Index: 2, Time: 300, Kind: 2, Submitter: "a", Payer: "b", RequestID: "id", Settings: "c", As: object, Keyed: true, Shard: 3, GasLimit: 9, Reason: kernel.Veto, Message: "m", Gas: 5},
		Stated: 7, Body: []byte{0xcc}, Result: []byte{0xdd}, Path: make(tlog.RecordProof, 1),
		Effects: &Effects{Source: "s", Entries: []Entry{{Object: object, Message: Value{Binary: []byte{0xee}}}}, Externals: []External{{Sender: object}}},
	}}, nil}
	file := "534b50524f4f46 01 0101aa 01bb 01010e 01" + "01 02 ac02 02 0161 0162 026964 HASH 0163 010e 01 03 09 01 016d 05 HASH HASH HASH" + "07 01cc 01dd" +
		"01 HASH 0173 01 010e 00 HASH 01ee 01 010e HASH 00 HASH 00" + "01 HASH" + "00"
	for _, c := range [][2]string{
		{hex.EncodeToString(p.Encode()), strings.NewReplacer(" ", "", "HASH", strings.Repeat("00", 32)).Replace(file)},
		{Chain{}.Next("o", 1, []string{"b", "a"}).String(), "sendkernel keys 1\norigin o\nnumber 1\nprevious " + zero + "\nthreshold 1\nkey a\nkey b\n"},
		{Checkpoint{Origin: "o", Size: 12}.String(), "o\n12\n" + zero + "\nkeys " + zero + "\n"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func TestAVerifierNeedsNoNode(t *testing.T) {
	imports := string(must(exec.Command("go", "list", "-deps", ".").Output()))
	for _, heavy := range []string{"pebble", "hashicorp/raft", "grpc"} {
		if strings.Contains(imports, heavy) {
			t.Errorf("package proof depends on %s", heavy)
		}
	}
}

func FuzzProof(f *testing.F) {
	good := sample()
	f.Add(good.Encode())
	f.Add(proveBirth(litter(3), 21).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Decode(data)
		if err != nil {
			return
		}
		if !bytes.Equal(p.Encode(), data) {
			t.Fatalf("came back as %x", p.Encode())
		}
		if _, err := p.Verify(pin); err == nil && p.Birth == nil && p.Inclusions[0].Leaf != good.Inclusions[0].Leaf {
			t.Fatalf("proved %+v", p.Inclusions[0].Leaf)
		}
	})
}

func FuzzTexts(f *testing.F) {
	memory := must(Remember(sample().Signed))
	f.Add(pin.String())
	f.Add(memory.String())
	f.Add(memory.Checkpoint.String())
	f.Fuzz(func(t *testing.T, text string) {
		same := func(parsed fmt.Stringer, err error) {
			if err == nil && parsed.String() != text {
				t.Fatalf("came back as %q", parsed)
			}
		}
		same(ParseKeys(text))
		same(ParseMemory(text))
		same(parseCheckpoint(text))
	})
}

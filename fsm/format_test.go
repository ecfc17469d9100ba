package fsm

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var sampleEntry = Entry{Time: 300, Commands: []Command{
	Genesis{Cluster: "c", Semantics: 1, Allocator: Sequential, Limits: Limits{1000, 2000, 64}},
	Transaction{RequestID: "id", Gas: 7, Body: []byte{0xbb}},
	SetLimits{RequestID: "x", Limits: Limits{1, 2, 3}},
	Handover{Note: []byte{0xee}},
}}

// These bytes are in T for ever. See docs/formats.md.
func TestEntryFormat(t *testing.T) {
	want := "01 ac02 04" + "01 0163 01 01 00 e807 d00f 40 00" + strings.Repeat("00", 32) + "02 026964 00 00 07 01bb" + "03 0178 00 01 02 03" + "04 01ee"
	if got := hex.EncodeToString(sampleEntry.Encode()); got != strings.ReplaceAll(want, " ", "") {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func FuzzEntry(f *testing.F) {
	f.Add(sampleEntry.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if entry, err := DecodeEntry(data); err == nil && !bytes.Equal(entry.Encode(), data) {
			t.Fatalf("came back as %x", entry.Encode())
		}
	})
}

// Whatever a client sends gets a result, and never halts the FSM.
func FuzzTransaction(f *testing.F) {
	for i, body := range fsmtest.Workload(1, 20) {
		f.Add(fmt.Sprint(i), uint32(0), sexpr.Encode(body))
	}
	r := started(f)
	f.Fuzz(func(t *testing.T, id string, gas uint32, body []byte) {
		tx := Transaction{RequestID: id, Gas: kernel.Gas(1 + gas%500_000), Body: body}
		response := r.commit(Entry{Commands: []Command{tx}}.Encode())
		check(t, response.Err)
		if result := response.Results[0]; result.Refusal == nil && must(r.Record(result.Index)).RequestID != id {
			t.Fatalf("index %d belongs to another request", result.Index)
		}
	})
}

// documentedLeaf builds a leaf from docs/formats.md and what any reader can get.
func documentedLeaf(record Record, command Command) []byte {
	number := func(n uint64) []byte { return codec.AppendNumber(nil, n) }
	text := func(s string) []byte { return codec.AppendString(nil, s) }
	identity := func(id kernel.Identity) []byte { return text(string(id.Bytes())) }
	sha := func(parts ...[]byte) []byte { sum := sha256.Sum256(slices.Concat(parts...)); return sum[:] }
	hash := func(h sexpr.Hash) []byte { return h[:] }

	content := sha(number(uint64(record.Kind)), command.append(nil))
	if tx, ok := command.(Transaction); ok {
		content = sha([]byte{2}, number(uint64(tx.Gas)), hash(must(sexpr.Decode(tx.Body)).Hash()))
	}
	receipt := record.Receipt
	salt := sha(genesis.Secret[:], []byte("salt"), number(uint64(record.Index)))
	effects := slices.Concat(salt, text(receipt.Source))
	effects = append(effects, number(uint64(len(receipt.Entries)))...)
	for _, e := range receipt.Entries {
		effects = slices.Concat(effects, identity(e.Object), identity(e.Caller), hash(e.Message.Hash()))
	}
	effects = append(effects, number(uint64(len(receipt.Externals)))...)
	for _, x := range receipt.Externals {
		effects = slices.Concat(effects, identity(x.Sender), hash(x.Target.Hash()), hash(x.Message.Hash()))
	}
	seal := sha(number(uint64(record.Kind)), text(""), text(""), text(record.RequestID), content, text(""),
		identity(kernel.Identity{}), []byte{0}, number(0), number(uint64(record.GasLimit)),
		number(uint64(receipt.Reason)), text(receipt.Message), number(uint64(receipt.Gas)), hash(receipt.Result.Hash()), sha(effects))
	return slices.Concat([]byte{1}, number(uint64(record.Index)), number(uint64(record.Time)), seal, sha(salt, []byte("birth"), number(0)))
}

func TestTheTreeIsRFC6962OverTheDocumentedLeaves(t *testing.T) {
	t.Parallel()
	r, theirs := newReplica(t), testonly.New(rfc6962.DefaultHasher)
	sameRoot := func(ours tlog.Hash, size kernel.Index) {
		t.Helper()
		if want := theirs.HashAt(uint64(size)); !bytes.Equal(ours[:], want) {
			t.Fatalf("the root at %d is %x, want %x", size, ours[:], want)
		}
	}
	play(r, workload(3), 1, func(done int) {
		if done == 100 {
			r.restart()
		}
		status := r.Status()
		if uint64(status.Index) > theirs.Size() {
			theirs.AppendData(documentedLeaf(must(r.Record(status.Index)), must(r.Command(status.Index))))
		}
		sameRoot(status.Root, status.Index)
	})
	size := theirs.Size()
	for leaf := range size {
		sameRoot(must(r.Root(kernel.Index(leaf))), kernel.Index(leaf))
		var path [][]byte
		for _, hash := range must(tlog.ProveRecord(int64(size), int64(leaf), r.state)) {
			path = append(path, hash[:])
		}
		check(t, proof.VerifyInclusion(rfc6962.DefaultHasher, leaf, size, theirs.LeafHash(leaf), path, theirs.Hash()))
	}
}

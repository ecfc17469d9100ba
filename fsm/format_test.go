package fsm

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var (
	sampleBy   = Submitter{"a", 9}
	sampleSpec = RouteSpec{Kind: RouteRelay, Target: "t", Object: identity(14), Gas: 7, Senders: []kernel.Identity{identity(15)}, Secrets: []string{"s"}, Principal: "p"}
	sampleKey  PublicKey

	// These bytes are in T for ever. See docs/formats.md.
	sampleCommands = []struct {
		Command
		bytes string
	}{
		{Genesis{Cluster: "c", Semantics: 1, Allocator: Sequential, Limits: Limits{1000, 2000, 64}}, "01 0163 01 01 00 e807 d00f 40 00 ZEROS"},
		{Genesis{Allocator: Keyed, Shard: 3, Admin: "a", Quota: Quota{4, 5, 6}}, "01 00 00 02 03 000000 0161 ZEROS 040506 ZEROS"},
		{Transaction{RequestID: "id", Gas: 7, Body: []byte{0xbb}}, "02 036964 00 00 07 01bb"},
		{Transaction{RequestID: "00010203-0405-0607-0809-0a0b0c0d0e0f", Body: []byte{0xbb}}, "02 00000102030405060708090a0b0c0d0e0f 00 00 00 01bb"},
		{Transaction{"x", sampleBy, "p", 0, []byte{0xbb}}, "02 0278 016109 0170 00 01bb"},
		{SetLimits{"x", sampleBy, Limits{1, 2, 3}}, "03 0278 016109 010203"},
		{Handover{Note: []byte{0xee}}, "04 01ee"},
		{AddPrincipal{"x", sampleBy, "n", RoleAuditor, sampleKey, Quota{4, 5, 6}}, "05 0278 016109 016e 02 ZEROS 040506"},
		{RotateKey{"x", sampleBy, sampleKey}, "06 0278 016109 ZEROS"},
		{ResetKey{"x", sampleBy, "n", sampleKey}, "07 0278 016109 016e ZEROS"},
		{RevokePrincipal{"x", sampleBy, "n"}, "08 0278 016109 016e"},
		{SetQuota{"x", sampleBy, "n", Quota{4, 5, 6}}, "09 0278 016109 016e 040506"},
		{RecoverAdmin{"x", "m", "n", sampleKey}, "0a 0278 066e6f64653a6d00 016e ZEROS"},
		{AddRoute{"x", sampleBy, "n", sampleSpec, "c", true}, "0b 0278 016109 016e SPEC 0163 01"},
		{RemoveRoute{"x", sampleBy, "n"}, "0c 0278 016109 016e"},
		{PauseRoute{"x", sampleBy, "n"}, "0d 0278 016109 016e"},
		{ResumeRoute{"x", sampleBy, "n", "c"}, "0e 0278 016109 016e 0163"},
		{SkipRoute{"x", sampleBy, "n", place(4, 5)}, "0f 0278 016109 016e 0405"},
		{SetRouteSecrets{"x", sampleBy, "n", []string{"s"}, 6}, "10 0278 016109 016e 010173 06"},
		{Delivered{"n", place(4, 5), 6}, "11 016e 0405 06"},
	}
)

func sampleEntry() Entry {
	entry := Entry{Time: 300}
	for _, c := range sampleCommands {
		entry.Commands = append(entry.Commands, c.Command)
	}
	return entry
}

func expectBytes(t *testing.T, got []byte, want string) {
	t.Helper()
	spelled := strings.NewReplacer(" ", "", "ZEROS", strings.Repeat("00", 32), "SPEC", "030174010e070001010f0101730170").Replace(want)
	if hex.EncodeToString(got) != spelled {
		t.Errorf("got %x, want %s", got, want)
	}
}

func TestEntryFormat(t *testing.T) {
	pinned := map[Kind]bool{}
	for _, c := range sampleCommands {
		expectBytes(t, Entry{Time: 300, Commands: []Command{c.Command}}.Encode(), "01 ac02 01"+c.bytes)
		pinned[c.kind()] = true
	}
	if len(pinned) != len(kinds)-1 {
		t.Errorf("only the kinds %v are pinned", pinned)
	}
	if got := must(DecodeEntry(sampleEntry().Encode())); !reflect.DeepEqual(got, sampleEntry()) {
		t.Errorf("came back as %+v", got)
	}
}

// The root commits to these bytes.
func TestSettingFormat(t *testing.T) {
	a := amendment{
		rules:     &Genesis{Cluster: "c"},
		principal: &Principal{"n", RoleParticipant, sampleKey, identity(16), Quota{4, 5, 6}, true, 1, 9, 0, 3},
		route:     &Route{Name: "r", RouteSpec: sampleSpec, Proxy: identity(17), Paused: true, Cursor: place(4, 5), OverlapUntil: 6, Added: 7, cluster: "c"},
	}
	settings := a.settle(9)
	expectBytes(t, store.AppendSettings(nil, settings), "05"+"01 016e 2d 016e 03 ZEROS 0110 040506 01 01090903"+"04 00 00"+"03 20ZEROS 016e"+
		"02 0172 1c 0172 SPEC 0111 00 01 0163 0405 06 07 09"+"05 00 29 0163 000000 000000 00 ZEROS")
	if got := must(decodeAmendment(settings)); !reflect.DeepEqual(got, a) {
		t.Errorf("came back as %+v and %+v", got.principal, got.route)
	}
}

func FuzzEntry(f *testing.F) {
	f.Add(sampleEntry().Encode())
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

func TestTheTreeIsRFC6962OverTheDocumentedLeaves(t *testing.T) {
	t.Parallel()
	documentedTree(t, workload(3))
	documentedTree(t, securedWorkload(t, 3))
}

func documentedTree(t *testing.T, commands []Command) {
	r, theirs := newReplica(t), testonly.New(rfc6962.DefaultHasher)
	sameRoot := func(ours tlog.Hash, size kernel.Index) {
		t.Helper()
		if want := theirs.HashAt(uint64(size)); !bytes.Equal(ours[:], want) {
			t.Fatalf("the root at %d is %x, want %x", size, ours[:], want)
		}
	}
	play(r, commands, 1, func(done int) {
		if done == 100 {
			r.restart()
		}
		status := r.Status()
		if uint64(status.Index) > theirs.Size() {
			theirs.AppendData(r.documentedLeaf(status.Index))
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

package audit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/bits"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestReplicasThatGroupedTheirKeysDifferentlyAgree(t *testing.T) {
	t.Parallel()
	h := newHistory(600, 50)
	h = append(h, h[1]) // all repeated
	flushed := newMember(t, h[:1]).forge(h)
	for entry := range flushed.log.Last() {
		check(t, flushed.state.Replay(t.Context(), entry+1, nil))
		check(t, flushed.state.Close())
		flushed.open()
	}
	check(t, flushed.state.Verify(func() error { return nil }))
	report := replayOf(t, newMember(t, h), flushed)
	if expect(t, report, "agree: agree agree"); !report.Replayed || report.Index != 601 {
		t.Fatalf("%+v", report)
	}
	expect(t, replayOf(t, flushed, newMember(t, h[:4])), "unknown: agree unknown")
}

func TestTheReplayOutweighsAMajority(t *testing.T) {
	t.Parallel()
	h := newHistory(400, 50)
	wrong := h.with(300, returning(7))
	report := replayOf(t, newMember(t, wrong).showing(h), newMember(t, wrong).showing(h), newMember(t, h))
	expect(t, report, "differ: differ differ agree; 300 execution (replay)/a; 300 execution (replay)/b")
}

func TestAForgedLogIsFoundAlthoughTheRootsAgree(t *testing.T) {
	t.Parallel()
	h := newHistory(400, 1)
	forged := newMember(t, h).forge(h.with(300, returning(7)))
	members := []*member{forged, newMember(t, h), newMember(t, h)}
	expect(t, Compare(t.Context(), clusterOf(members...)), "agree: agree agree agree")
	expect(t, replayOf(t, members...), "differ: differ agree agree; 300 log (replay)/a")
	expect(t, replayOf(t, forged), "differ: differ; 300 log (replay)/a")

	// A command that was refused has no index, and no hash in K.
	h = h.with(300, refused)
	members = []*member{newMember(t, h), newMember(t, h), newMember(t, h)}
	members[0].forge(h.with(300, returning(7)))
	expect(t, replayOf(t, members...), "differ: differ agree agree; 300 log (replay)/a")
}

// The first byte of a key in K; see docs/formats.md.
const stream, objects, requests = 1, 3, 4

func recordKey(index byte) string { return string([]byte{stream, 0, 0, 0, 0, 0, 0, 0, index}) }

func keysOf(state map[string][]byte, family byte) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(state)), func(key string) bool { return key[0] != family })
}

func TestEachPartOfKIsCheckedAsStored(t *testing.T) {
	t.Parallel()
	const marker = 0x7f7f7f7f7f // its varint is easy to find
	h := newHistory(40, 5).with(21, func(t *fsm.Transaction) {
		t.Body = sexpr.Encode(fsmtest.Send(14, fsmtest.Value("[! %d ! 5 0]", marker)))
	})
	for part, edit := range map[store.Part]func(map[string][]byte){
		store.Receipts: func(k map[string][]byte) { fsmtest.Replace(t, k, []byte("request-21"), []byte("request-2x")) },
		store.Pages: func(k map[string][]byte) {
			fsmtest.Replace(t, k, binary.AppendUvarint(nil, marker), binary.AppendUvarint(nil, marker+1))
		},
		store.RequestIDs: func(k map[string][]byte) { k["\x04never sent"] = []byte{21} },
		store.Hashes:     func(k map[string][]byte) { k[recordKey(21)][0]++ },
	} {
		m := newMember(t, h).edit(edit)
		expect(t, Compare(t.Context(), clusterOf(newMember(t, h), m)), "agree: agree agree")
		report := replayOf(t, newMember(t, h), m)
		if expect(t, report, "differ: agree differ; 21 storage (replay)/b"); !slices.Equal(report.Differences[0].Parts, []string{part.String()}) {
			t.Errorf("%v: got %v", part, report.Differences[0].Parts)
		}
		if err := m.state.Verify(func() error { return nil }); !errors.Is(err, store.ErrWrong) || !errors.Is(m.state.Err(), fsm.ErrDamaged) {
			t.Errorf("%v: the scrub gave %v", part, err)
		}
	}
}

func TestPrincipalsAndRoutesAreCheckedAsStored(t *testing.T) {
	t.Parallel()
	const settings, routes = 5, 6
	admin, key := fsm.Submitter{Name: "admin", Keyed: 1}, fsm.PublicKey{0xaa, 0xbb, 0xcc, 0xdd}
	h := history{{fsm.NewGenesis("test", [32]byte{1}).Secured("admin", fsm.PublicKey{1})}, {
		fsm.AddPrincipal{RequestID: "add", By: admin, Name: "bidder", Role: fsm.RoleParticipant, Key: key},
		fsm.RevokePrincipal{RequestID: "revoke", By: admin, Name: "bidder"},
		fsm.Transaction{RequestID: "emit", By: admin, Body: sexpr.Encode(fsmtest.Emit("r", 1, 2))},
	}}
	expect(t, replayOf(t, newMember(t, h), newMember(t, h)), "agree: agree agree")
	check(t, newMember(t, h).state.Verify(func() error { return nil }))

	const revocation = 1 // among the keys, after the admin's and before the bidder's first
	for _, c := range []struct {
		index int
		part  store.Part
		edit  func(map[string][]byte)
	}{
		{3, store.Settings, func(k map[string][]byte) { delete(k, keysOf(k, settings)[revocation]) }},
		{3, store.Settings, func(k map[string][]byte) { forgeKey(k[keysOf(k, settings)[revocation]], key) }},
		{1, store.Settings, func(k map[string][]byte) {
			fsmtest.Replace(t, only(k, settings), []byte("\x04test"), []byte("\x04best"))
		}},
		{3, store.Receipts, func(k map[string][]byte) { forgeKey(k[recordKey(3)], key) }},
		{4, store.Routes, func(k map[string][]byte) { delete(k, keysOf(k, routes)[0]) }},
		{4, store.Routes, func(k map[string][]byte) { k[keysOf(k, routes)[0]][0]++ }},
	} {
		m := newMember(t, h).edit(c.edit)
		report := replayOf(t, m)
		if expect(t, report, fmt.Sprintf("differ: differ; %d storage (replay)/a", c.index)); !slices.Equal(report.Differences[0].Parts, []string{c.part.String()}) {
			t.Errorf("%v: got %v", c.part, report.Differences[0].Parts)
		}
		if err := m.state.Verify(func() error { return nil }); !errors.Is(err, store.ErrWrong) {
			t.Errorf("%v: the scrub gave %v", c.part, err)
		}
	}
}

func only(state map[string][]byte, family byte) map[string][]byte {
	state = maps.Clone(state)
	maps.DeleteFunc(state, func(key string, _ []byte) bool { return key[0] != family })
	return state
}

func forgeKey(value []byte, key fsm.PublicKey) { value[bytes.Index(value, key[:])]++ }

var changes = flag.Int("changes", 32, "how many changes to K to try")

// Any one change to K, under right checksums, must be found by the replay and by
// the scrub, unless opening the state finds it first.
func TestNoChangeToKIsMissed(t *testing.T) {
	t.Parallel()
	h := newHistory(30, 5)
	intact := newMember(t, h)
	for seed := range uint64(*changes) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m, what := newMember(t, h[:3]).forge(h), ""
			check(t, m.state.Close()) // so that logs have several runs
			m.open()
			check(t, m.state.Replay(t.Context(), m.log.Last(), nil))
			edit := func(state map[string][]byte) { what = mutate(rand.New(rand.NewPCG(seed, 0)), state) }
			if m.edit(edit).state.Index() == 0 {
				return
			}
			if report := replayOf(t, intact, m); report.Replicas[0].Verdict != Agree || report.Replicas[1].Verdict != Differ {
				t.Errorf("%s, and the replay gave %+v", what, report)
			}
			if err := m.state.Verify(func() error { return nil }); !errors.Is(err, fsm.ErrDamaged) {
				t.Errorf("%s, and the scrub gave %v", what, err)
			}
		})
	}
}

func mutate(random *rand.Rand, state map[string][]byte) string {
	keys := keysOf(state, []byte{stream, stream, objects, objects, requests}[random.IntN(5)])
	key := keys[random.IntN(len(keys))]
	if random.IntN(5) == 0 {
		delete(state, key)
		return fmt.Sprintf("key %x was deleted", key)
	}
	at := random.IntN(len(state[key]))
	if len(key) == len(recordKey(0)) && key[0] == stream {
		// After the hashes comes the command's place in T, which no root covers.
		if hashes := 32 * (1 + bits.TrailingZeros8(key[len(key)-1])); at == hashes || at == hashes+1 {
			at = hashes + 2
		}
	}
	state[key][at] ^= 1 << random.IntN(7)
	return fmt.Sprintf("byte %d of key %x was changed", at, key)
}

func TestAFlippedByteIsFoundUnderAWarmCache(t *testing.T) {
	t.Parallel()
	h := newHistory(200, 50)
	m := newMember(t, h)
	check(t, m.state.Close())
	m.open()
	expect(t, replayOf(t, m), "agree: agree")
	table := must(filepath.Glob(filepath.Join(m.config.Dir, "state", "*.sst")))[0]
	fsmtest.FlipByte(t, table, must(os.Stat(table)).Size()/3)
	expect(t, replayOf(t, newMember(t, h), m), "differ: agree differ")
	if !errors.Is(m.state.Err(), fsm.ErrDamaged) {
		t.Fatal(m.state.Err())
	}
}

package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestAFinderAgreesWithAMap(t *testing.T) {
	t.Parallel()
	f, random, held := newFinder(0), rand.New(rand.NewPCG(1, 1)), map[int]bool{}
	hash := func(item int) uint64 { return uint64(item%23) - 11 } // They collide, and wrap around.
	for range 20_000 {
		item := random.IntN(80)
		if _, ok := f.find(hash(item), func(n int) bool { return n == item }); ok != held[item] {
			t.Fatalf("item %d is found: %v", item, ok)
		}
		if held[item] = !held[item]; held[item] {
			f.add(hash(item), item)
		} else {
			f.remove(hash(item), item)
		}
	}
}

func TestOnlyHeadsThatPebbleHasAreEvicted(t *testing.T) {
	t.Parallel()
	heads := newHeadTable(4)
	for n := range 100 { // The first six are not written.
		h := head{since: 1}
		if n < 6 {
			h.since = 2
		}
		heads.add(object(n), h, 1)
	}
	for n := range 100 {
		if got, want := heads.find(object(n)) != nil, n < 6 || n == 99; got != want {
			t.Errorf("object %d is held: %v", n, got)
		}
	}
}

// slowDisk returns a disk on which a table cannot be begun while held is set.
func slowDisk(held *atomic.Bool) vfs.FS {
	return errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		for held.Load() && strings.Contains(op.Path, "incoming") {
			time.Sleep(time.Millisecond)
		}
		return nil
	}))
}

func TestTheWriterAndReadersGoOnWhileATailIsWritten(t *testing.T) {
	t.Parallel()
	var held atomic.Bool
	h, s := newHistory(fsmtest.Workload(6, 150)), open(t, Config{Dir: "state", FS: slowDisk(&held)})
	s.heads.capacity = 2
	for i, tx := range h.txs {
		must(execute(s, tx))
		switch i {
		case 50:
			check(t, s.Flush())
		case 100:
			held.Store(true)
			s.writing.Lock()
			s.freeze()
			s.writing.Unlock()
		}
	}
	err := h.compareAll(s)
	held.Store(false)
	check(t, errors.Join(err, s.Flush()))
	if s.written() != s.Index() {
		t.Fatalf("flushed through index %d of %d", s.written(), s.Index())
	}
}

func TestSettingsAndSendingsAreFoundInPebbleAndInBothTails(t *testing.T) {
	t.Parallel()
	var held atomic.Bool
	s := open(t, Config{Dir: "state", FS: slowDisk(&held)})
	defer held.Store(false)
	var externals []kernel.External
	for _, route := range []uint64{10, 9} { // Their names and their keys sort differently.
		externals = append(externals, kernel.External{Target: sexpr.Pair(sexpr.Atom(7), sexpr.Atom(route))})
	}
	all := []kernel.Index{1, 2, 3, 4, 5, 6}
	for _, index := range all {
		header := Header{Index: index, Settings: []Setting{{Topic: 2, Name: "n"}, {Topic: 1, Name: "n"}}}
		check(t, s.Append(&Change{Header: header, Receipt: kernel.Receipt{Externals: externals}}, Cursor{}))
		switch index {
		case 2:
			check(t, s.Flush())
		case 4:
			held.Store(true)
			s.writing.Lock()
			s.freeze()
			s.writing.Unlock()
		}
	}
	for after := range len(all) + 1 {
		for limit := range len(all) + 2 {
			var sent []kernel.Index
			for _, sending := range must(s.Sendings("9", kernel.Index(after+1), limit)) {
				sent = append(sent, sending.Index)
			}
			set, want := must(s.History(1, "n", kernel.Index(after), limit)), all[after:min(after+limit, len(all))]
			if !slices.Equal(set, want) || !slices.Equal(sent, want) {
				t.Errorf("%d after %d: set at %v and sent at %v", limit, after, set, sent)
			}
		}
	}
}

func TestAChangeThatDoesNotFitItsLogsIsNeverWritten(t *testing.T) {
	t.Parallel()
	config := Config{Dir: "state", FS: vfs.NewMem()}
	s := open(t, config)
	entries := []kernel.Entry{{Object: object(14), Address: 1 << 23}, {Object: object(15), Position: 1}}
	err := s.Append(&Change{Header: Header{Index: 1}, Receipt: kernel.Receipt{Entries: entries}}, Cursor{})
	if err == nil || errors.Is(err, ErrDamaged) || !errors.Is(s.Flush(), err) {
		t.Fatal(err)
	}
	check(t, s.Close())
	if h := must(open(t, config).head(object(14))); h.Length != 0 {
		t.Fatalf("the object has %d entries", h.Length)
	}
}

func TestABusyStoreWritesLittleMoreThanItKeeps(t *testing.T) {
	t.Parallel()
	s := open(t, Config{Dir: "state", FS: vfs.NewMem()})
	bank, ids := openMockBank(s, 100), map[kernel.Index]string{}
	const perTail = 3 * ownTableRequests / 2
	for n := range 2 * perTail {
		bank.transfer(n%50, 50+n%49)
		if ids[s.Index()] = bank.change.Header.RequestID; (n+1)%perTail == 0 {
			check(t, s.Flush())
		}
	}
	m := s.db.pebble.Metrics()
	if last := m.Levels[len(m.Levels)-1].TableBytesIngested; last < writtenBytes(s)/10*9 {
		t.Errorf("of %d bytes written, only %d went straight to the last level", writtenBytes(s), last)
	}
	for index, id := range ids {
		if index%16 == 0 && must(s.Request("", id)) != index {
			t.Fatalf("the request of index %d is lost", index)
		}
	}
}

func TestAQuietStoreKeepsFewTables(t *testing.T) {
	t.Parallel()
	s := open(t, Config{Dir: "state", FS: vfs.NewMem()})
	bank := openMockBank(s, 2)
	for range 200 {
		bank.transfer(0, 1)
		check(t, s.Flush())
	}
	for deadline := time.Now().Add(time.Minute); len(must(s.db.tables())) > 2+level0Threshold; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it has %d tables", len(must(s.db.tables())))
		}
	}
}

func TestPagesArePackedOnlyForManyObjectsAndComeBackTheSame(t *testing.T) {
	t.Parallel()
	s, random := open(t, Config{Dir: "state", FS: vfs.NewMem()}), rand.New(rand.NewPCG(1, 1))
	s.pages.recentBytes, s.pages.packedBytes, s.pages.read.capacity = 0, 5*shelfChunkBytes/2, 0
	pages := map[kernel.PageID][]byte{}
	for round := range 5 {
		for range 100 {
			c := Change{Header: Header{Index: s.Index() + 1}}
			for number := range random.Uint32N(4) {
				id := kernel.PageID{Index: c.Header.Index, Number: number}
				pages[id] = bytes.Repeat(fmt.Append(nil, id), 1+random.IntN(1+random.IntN(500)))
				c.Pages = append(c.Pages, kernel.Page{ID: id, Bytes: pages[id]})
			}
			check(t, s.Append(&c, Cursor{}))
		}
		check(t, s.Flush())
		if got := len(s.pages.packed); got != min(round, 2) {
			t.Fatalf("%d tails are packed after round %d", got, round)
		}
		s.pages.fewObjects = -1
		for id, want := range pages {
			packed := round > 0 && id.Index > s.pages.packed[0].after && len(want) <= packedBlockBytes
			if cached := s.pages.get(id) != nil; cached != packed || !bytes.Equal(must(s.page(id)), want) {
				t.Fatalf("page %v is wrong, or cached: %v", id, cached)
			}
		}
	}
}

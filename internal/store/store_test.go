package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

func open(t testing.TB, c Config) *Store {
	t.Helper()
	s, err := Open(c)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func requestID(index kernel.Index) string { return fmt.Sprint("request-", index) }

func object(n int) kernel.Identity {
	id, _ := kernel.IdentityOf(sexpr.Atom(uint64(n)))
	return id
}

// execute runs a transaction and appends it, as the FSM would.
func execute(s *Store, tx sexpr.Value) (kernel.Receipt, error) {
	index := s.Index() + 1
	k, err := s.At(index - 1)
	if err != nil {
		return kernel.Receipt{}, err
	}
	body := must(kernel.DecodeBody(sexpr.Encode(tx)))
	receipt, delta, err := kernel.Execute(k, kernel.Transaction{Body: body, Gas: kernel.MaxGas, Index: index})
	if err != nil {
		return kernel.Receipt{}, err
	}
	change := Change{
		Header:  Header{Index: index, RequestID: requestID(index)},
		Receipt: receipt, Pages: delta.Pages, Leaf: tlog.RecordHash([]byte(requestID(index))),
	}
	return receipt, s.Append(&change, Cursor{Applied: Mark{Index: uint64(index)}})
}

func TestARequestIsFoundWhateverTheOrderOfIDs(t *testing.T) {
	t.Parallel()
	s, random := open(t, Config{Dir: t.TempDir()}), rand.New(rand.NewPCG(1, 1))
	given, skipped := map[request]kernel.Index{}, 0
	for n := range 6000 {
		r := []request{
			{"rising", fmt.Sprintf("%05d", n+random.IntN(40))},
			{"rising", fmt.Sprintf("%05d", n+random.IntN(40))},
			{"rising", fmt.Sprintf("%05d", random.IntN(7000))},
			{"", fmt.Sprint(random.IntN(2000))},
		}[random.IntN(4)]
		s.mu.Lock()
		if g := s.gaps[r.submitter]; g.holds(requestKey(nil, r)) {
			skipped++
		}
		s.mu.Unlock()
		if got := must(s.Request(r.submitter, r.id)); got != given[r] {
			t.Fatalf("%v has index %d, want %d", r, got, given[r])
		}
		if given[r] == 0 {
			given[r] = s.Index() + 1
			check(t, s.Append(&Change{Header: Header{Index: given[r], Submitter: r.submitter, RequestID: r.id}}, Cursor{}))
		}
		if n%500 == 0 {
			check(t, s.Flush())
		}
	}
	if skipped < 300 {
		t.Fatalf("only %d IDs fell in a gap", skipped)
	}
}

// A history is what kernel.Memory made of a workload, index by index.
type history struct {
	txs      []sexpr.Value
	memory   kernel.Memory
	receipts []string
	heads    [][fsmtest.Objects]kernel.Object
}

func newHistory(txs []sexpr.Value) *history {
	h := &history{txs: txs}
	for _, tx := range txs {
		h.receipts = append(h.receipts, fsmtest.Describe(must(h.memory.Execute(tx))))
		var heads [fsmtest.Objects]kernel.Object
		for i := range heads {
			heads[i] = must(h.memory.Object(object(14 + i)))
		}
		h.heads = append(h.heads, heads)
	}
	return h
}

// compare returns how a store's idea of one index differs from the history's.
func (h *history) compare(s *Store, index kernel.Index) error {
	_, receipt, err := s.Record(index)
	if err != nil {
		return err
	}
	if got := fsmtest.Describe(receipt); got != h.receipts[index-1] {
		return fmt.Errorf("receipt %d is %s, want %s", index, got, h.receipts[index-1])
	}
	if got, err := s.Request("", requestID(index)); err != nil || got != index {
		return errors.Join(fmt.Errorf("request %d has index %d", index, got), err)
	}
	k, err := s.At(index)
	if err != nil {
		return err
	}
	for i, want := range h.heads[index-1] {
		id := object(14 + i)
		s.Warm([]kernel.Identity{id, object(1000 + i)}) // in whatever state the caches are
		if got, err := k.Object(id); err != nil || got != want {
			return errors.Join(fmt.Errorf("object %v at %d is %+v, want %+v", id, index, got, want), err)
		}
		for _, position := range []kernel.Position{0, want.Length / 2, want.Length - 1} {
			if want.Length == 0 {
				break
			}
			if got, err := k.Entry(id, position); err != nil || got != must(h.memory.Entry(id, position)) {
				return errors.Join(fmt.Errorf("entry %d of %v at %d is %#x", position, id, index, got), err)
			}
		}
		if _, err := k.Entry(id, want.Length); err == nil {
			return fmt.Errorf("an entry of %v from after %d is visible", id, index)
		}
	}
	return nil
}

func (h *history) compareAll(s *Store) error {
	for index := range s.Index() {
		if err := h.compare(s, index+1); err != nil {
			return err
		}
	}
	return nil
}

func TestEveryPastIndexEqualsMemory(t *testing.T) {
	t.Parallel()
	for _, flushEvery := range []int{1, 7, 1000} {
		h, config := newHistory(fsmtest.Workload(1, 150)), Config{Dir: "state", FS: vfs.NewMem()}
		s := open(t, config)
		for i, tx := range h.txs {
			must(execute(s, tx))
			if i%flushEvery == 0 {
				check(t, s.Flush())
			}
		}
		check(t, h.compareAll(s))
		check(t, s.Close())
		s = open(t, config)
		if int(s.Index()) != len(h.txs) {
			t.Fatalf("reopened at index %d of %d", s.Index(), len(h.txs))
		}
		check(t, h.compareAll(s))
	}
}

// The caches here are so small that readers keep filling them while the writer
// moves objects on, which is where a stale head could get in.
func TestReadersBesideTheWriter(t *testing.T) {
	t.Parallel()
	h, s := newHistory(fsmtest.Workload(2, 400)), open(t, Config{Dir: "state", FS: vfs.NewMem()})
	s.heads.capacity, s.pages.recentBytes, s.pages.read.capacity = 2, 0, 4<<10
	must(execute(s, h.txs[0]))
	var readers sync.WaitGroup
	for seed := range uint64(3) {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for s.Err() == nil {
				last := s.Index()
				err := h.compare(s, last-kernel.Index(random.IntN(min(int(last), 20))))
				if err != nil && s.Err() == nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for i, tx := range h.txs[1:] {
		if got := fsmtest.Describe(must(execute(s, tx))); got != h.receipts[i+1] {
			t.Errorf("receipt %d is %s, want %s", i+2, got, h.receipts[i+1])
		}
		if i%3 == 0 {
			s.writing.Lock()
			s.freeze()
			s.writing.Unlock()
		}
	}
	check(t, s.Close())
	readers.Wait()
	if _, _, err := s.Record(1); !errors.Is(err, ErrClosed) {
		t.Fatalf("reading after Close: %v", err)
	}
}

// bulky returns transactions that each store a fifth of a megabyte.
func bulky(n int) []sexpr.Value {
	txs := []sexpr.Value{fsmtest.Create()}
	random := rand.NewChaCha8([32]byte{})
	for range n {
		atom := make([]byte, 200<<10)
		must(random.Read(atom))
		txs = append(txs, fsmtest.Send(14, sexpr.Pair(sexpr.BytesAtom(atom), fsmtest.Value("[! 1 0]"))))
	}
	return txs
}

// Tails are being written meanwhile, and a crash keeps any part of what was not synced.
func TestACrashLeavesAPrefixThatMatchesItsCursor(t *testing.T) {
	t.Parallel()
	disk, txs := vfs.NewCrashableMem(), bulky(60)
	s := open(t, Config{Dir: "state", FS: disk})
	s.tailBytes = 1 << 20
	var images []*vfs.MemFS
	for i, tx := range txs {
		must(execute(s, tx))
		if s.tail.bytes() >= s.tailBytes {
			t.Fatalf("the tail holds %d bytes", s.tail.bytes())
		}
		if i == 10 {
			check(t, s.Flush())
		}
		if i > 10 && i%7 == 0 {
			images = append(images, disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: i % 100, RNG: rand.New(rand.NewPCG(uint64(i), 0))}))
		}
	}
	for _, image := range images {
		crashed := open(t, Config{Dir: "state", FS: image})
		index := crashed.Index()
		head := must(must(crashed.At(index)).Object(object(14)))
		if index < 11 || crashed.Cursor().Applied.Index != uint64(index) || uint64(head.Length) != uint64(index) {
			t.Fatalf("index %d, cursor %d, %d entries", index, crashed.Cursor().Applied.Index, head.Length)
		}
		if next := must(crashed.Request("", requestID(index+1))); next != 0 {
			t.Fatalf("a request outlived its record at index %d", next)
		}
		must(execute(crashed, txs[index]))
		check(t, crashed.Flush())
		_, want, _ := s.Record(index + 1)
		_, got, err := crashed.Record(index + 1)
		check(t, err)
		if got.Entries[0].Message.Hash() != want.Entries[0].Message.Hash() || must(crashed.Root(index+1)) != must(s.Root(index+1)) {
			t.Fatalf("index %d differs after the crash", index+1)
		}
		check(t, crashed.Close())
	}
}

func TestItFlushesByItselfWithNoLogAndOnlyWhatIsNew(t *testing.T) {
	t.Parallel()
	config := Config{Dir: t.TempDir()}
	s := open(t, config)
	must(execute(s, fsmtest.Create()))
	for deadline := time.Now().Add(time.Minute); s.db.pebble.Metrics().Ingest.Count == 0; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never flushed")
		}
	}
	check(t, s.Flush())
	if flushes := s.db.pebble.Metrics().Ingest.Count; flushes != 1 || s.DiskBytes() == 0 {
		t.Fatalf("%d flushes, %d bytes on disk", flushes, s.DiskBytes())
	}
	for _, log := range must(filepath.Glob(filepath.Join(config.Dir, "*.log"))) {
		if size := must(os.Stat(log)).Size(); size != 0 {
			t.Fatalf("%s has %d bytes", log, size)
		}
	}
}

func TestAnEntryStoresOnlyItsNewCells(t *testing.T) {
	t.Parallel()
	s := open(t, Config{Dir: "state", FS: vfs.NewMem()})
	for _, tx := range bulky(1) {
		must(execute(s, tx))
	}
	before := s.tail.pages.all.stored
	receipt := must(execute(s, fsmtest.Send(14, fsmtest.Value("[? 3 TAIL * HEAD * TAIL * ? 2 * 0]"))))
	_, first, _ := s.Record(2)
	if len(receipt.Entries) != 2 || receipt.Entries[0].Message.Hash() != first.Entries[0].Message.Hash() {
		t.Fatal("the large message was not stored again")
	}
	if grew := s.tail.pages.all.stored - before; grew > 2000 {
		t.Fatalf("storing an old value again took %d bytes", grew)
	}
}

func TestReadingASmallPageSparesItsLargeNeighbours(t *testing.T) {
	t.Parallel()
	config := Config{Dir: "state", FS: vfs.NewMem()}
	build(t, &history{txs: bulky(1)}, config)
	s := open(t, config)
	must(s.page(kernel.PageID{Index: 1}))
	if size := s.db.pebble.Metrics().BlockCache.Size; size > 20<<10 {
		t.Fatalf("%d bytes were read", size)
	}
}

func TestCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	c := newCache[int](100, func(b []byte) int { return len(b) })
	c.put(0, []byte("hot"))
	for key := 1; key < 1000; key++ {
		c.put(key, make([]byte, key%70))
		if hot, _ := c.get(0); key < 40 && !bytes.Equal(hot, []byte("hot")) {
			t.Fatalf("lost the busy item at %d", key)
		}
		held := 0
		for _, generation := range []map[int][]byte{c.young, c.old} {
			for _, value := range generation {
				held += len(value)
			}
		}
		if held > 100 {
			t.Fatalf("holds %d bytes", held)
		}
	}
}

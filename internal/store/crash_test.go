package store

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
)

// There are enough flushes for Pebble to compact.
func TestACrashBeforeAnyWriteKeepsAllThatWasFlushed(t *testing.T) {
	t.Parallel()
	type image struct {
		disk    *vfs.MemFS
		flushed kernel.Index
	}
	var (
		mu      sync.Mutex
		images  []image
		flushed atomic.Uint64
	)
	h, disk, random := newHistory(fsmtest.Workload(3, 24)), vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 0))
	crashing := errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if index := kernel.Index(flushed.Load()); index > 0 && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			images = append(images, image{disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * random.IntN(3), RNG: random}), index})
		}
		return nil
	}))
	s := open(t, Config{Dir: "state", FS: crashing})
	for i, tx := range h.txs {
		if must(execute(s, tx)); i%2 == 0 {
			check(t, s.Flush())
			flushed.Store(uint64(s.Index()))
		}
	}
	check(t, s.Close())
	for n, image := range images {
		crashed := must(Open(Config{Dir: "state", FS: image.disk}))
		index := crashed.Index()
		if index < image.flushed || crashed.Cursor().Applied.Index != uint64(index) || must(crashed.Request("", requestID(index+1))) != 0 {
			t.Fatalf("crash %d: index %d, with cursor %d, after a flush of %d", n, index, crashed.Cursor().Applied.Index, image.flushed)
		}
		for _, tx := range h.txs[index:] {
			must(execute(crashed, tx))
		}
		check(t, crashed.Flush())
		check(t, h.compareAll(crashed))
		check(t, crashed.Close())
	}
}

// Tails here are written meanwhile, and are large enough for rising IDs to get tables of their own.
func TestEverySpellingOfAUUIDIsARequestOfItsOwnAcrossTailsAndRestarts(t *testing.T) {
	t.Parallel()
	config, random := Config{Dir: "state", FS: vfs.NewMem()}, rand.New(rand.NewPCG(2, 0))
	s, given := open(t, config), map[string]kernel.Index{}
	const perTail = ownTableRequests * 5 / 4
	for n := 1; n < 3*perTail; n++ {
		id := fmt.Sprintf("%08x-abcd-7000-8000-00000000000f", n)
		if earlier := fmt.Sprintf("%08x", random.IntN(n)) + id[8:]; random.IntN(10) == 0 {
			id = []string{earlier, strings.ToUpper(earlier), strings.ReplaceAll(earlier, "-", "")}[random.IntN(3)]
		}
		if got := must(s.Request("", id)); got != given[id] {
			t.Fatalf("%s has index %d, want %d", id, got, given[id])
		} else if got == 0 {
			given[id] = s.Index() + 1
			check(t, s.Append(&Change{Header: Header{Index: given[id], RequestID: id}}, Cursor{}))
		}
		if n%perTail == 0 {
			s.writing.Lock()
			s.freeze()
			s.writing.Unlock()
		}
	}
	check(t, s.Close())
	s = open(t, config)
	for id, want := range given {
		if got := must(s.Request("", id)); got != want {
			t.Fatalf("after a restart %s has index %d, want %d", id, got, want)
		}
	}
}

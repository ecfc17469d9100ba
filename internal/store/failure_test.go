package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
)

func build(t *testing.T, h *history, c Config) {
	s := open(t, c)
	for _, tx := range h.txs {
		must(execute(s, tx))
	}
	check(t, s.Close())
}

// Whatever happens to a file, the store answers as before or reports damage.
func TestDamageToAnyFile(t *testing.T) {
	t.Parallel()
	h, original := newHistory(fsmtest.Workload(3, 40)), filepath.Join(t.TempDir(), "state")
	build(t, h, Config{Dir: original})
	noticed := 0
	try := func(name, what string, damage func(path string)) {
		dir := filepath.Join(t.TempDir(), "state")
		check(t, os.CopyFS(dir, os.DirFS(original)))
		damage(filepath.Join(dir, name))
		s, err := Open(Config{Dir: dir})
		if err == nil {
			err = h.compareAll(s)
			check(t, s.Close())
		}
		if errors.Is(err, ErrDamaged) {
			noticed++
		} else if err != nil {
			t.Errorf("%s %s: %v", name, what, err)
		}
	}
	for _, entry := range must(os.ReadDir(original)) {
		size := must(entry.Info()).Size()
		try(entry.Name(), "deleted", func(path string) { check(t, os.Remove(path)) })
		try(entry.Name(), "cut", func(path string) { check(t, os.Truncate(path, size/2)) })
		try(entry.Name(), "zeroed", func(path string) { check(t, os.WriteFile(path, make([]byte, size), 0o600)) })
		for offset := size - 1; offset >= 0; offset -= 1 + (size-offset)/2 {
			try(entry.Name(), "flipped", func(path string) { fsmtest.FlipByte(t, path, offset) })
		}
	}
	if noticed < 20 {
		t.Fatalf("only %d faults were noticed, so the test is not reaching the data", noticed)
	}
}

func TestAValueThatDoesNotDecodeOrIsMissingIsDamage(t *testing.T) {
	t.Parallel()
	h := newHistory(fsmtest.Workload(4, 20))
	keys := [][]byte{recordKey(nil, 7), pageKey(nil, kernel.PageID{Index: 1}), runKey(nil, object(14), 0), requestKey(nil, request{id: requestID(3)}), progressKey()}
	for i := range len(keys) + 2 {
		config := Config{Dir: "state", FS: vfs.NewMem()}
		build(t, h, config)
		s := open(t, config)
		if i < len(keys) {
			check(t, s.db.pebble.Set(keys[i], []byte{0xff}, pebble.NoSync))
		} else {
			check(t, s.db.pebble.Delete(keys[i-len(keys)], pebble.NoSync))
		}
		check(t, errors.Join(s.db.pebble.Flush(), s.Close()))
		s, err := Open(config)
		if err == nil {
			err = h.compareAll(s)
			if _, later := execute(s, fsmtest.Create()); !errors.Is(later, ErrDamaged) || s.Context().Err() == nil {
				t.Errorf("case %d: the store went on: %v", i, later)
			}
			check(t, s.Close())
		}
		if !errors.Is(err, ErrDamaged) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

func TestDamageMetByACompaction(t *testing.T) {
	t.Parallel()
	config := Config{Dir: t.TempDir()}
	build(t, newHistory(fsmtest.Workload(5, 1000)), config)
	s := open(t, config)
	tables := must(filepath.Glob(filepath.Join(config.Dir, "*.sst")))
	table := tables[len(tables)-1]
	fsmtest.FlipByte(t, table, must(os.Stat(table)).Size()/2)
	for i := uint64(0); s.Err() == nil && i < 1000; i++ { // nothing here reads that far into the table
		s.Advance(Cursor{Applied: Mark{Index: i}})
		_ = s.Flush()
	}
	if !errors.Is(s.Err(), ErrDamaged) {
		t.Fatal(s.Err())
	}
	check(t, s.Close())
}

func TestAFullDiskIsNotDamageAndBlocksNobody(t *testing.T) {
	t.Parallel()
	for _, file := range []string{"incoming", "MANIFEST"} {
		var full atomic.Bool
		disk := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if full.Load() && op.Kind == errorfs.OpFileWrite && strings.Contains(op.Path, file) {
				return &os.PathError{Op: "write", Path: op.Path, Err: syscall.ENOSPC}
			}
			return nil
		}))
		s := open(t, Config{Dir: "state", FS: disk})
		must(execute(s, fsmtest.Create()))
		full.Store(true)
		err := s.Flush()
		if err == nil || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
			t.Fatalf("%s: %v", file, err)
		}
		if _, later := execute(s, fsmtest.Create()); !errors.Is(later, err) {
			t.Fatalf("%s: the store went on: %v", file, later)
		}
		s.Close()
		full.Store(false)
	}
}

func TestAHungDiskFailsTheStore(t *testing.T) {
	t.Parallel()
	recovered := make(chan struct{})
	defer close(recovered)
	disk := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if strings.Contains(op.Path, "incoming") {
			<-recovered
		}
		return nil
	}))
	s := open(t, Config{Dir: "state", FS: disk, StallTimeout: 3 * time.Second})
	must(execute(s, fsmtest.Create()))
	if err := s.Flush(); err == nil || errors.Is(err, ErrDamaged) || !errors.Is(s.Close(), err) {
		t.Fatal(err)
	}
}

func TestASecondOpenIsNotDamage(t *testing.T) {
	t.Parallel()
	config := Config{Dir: t.TempDir()}
	open(t, config)
	if _, err := Open(config); err == nil || errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
}

// A crash can come between Pebble's linking a table and its removing the old name.
func TestANameLeftByACrashDoesNotLeadToALiveTable(t *testing.T) {
	t.Parallel()
	h, config := newHistory(fsmtest.Workload(7, 20)), Config{Dir: t.TempDir()}
	build(t, &history{txs: h.txs[:10]}, config)
	check(t, os.Link(must(filepath.Glob(filepath.Join(config.Dir, "*.sst")))[0], filepath.Join(config.Dir, "incoming-0")))
	build(t, &history{txs: h.txs[10:]}, config)
	check(t, h.compareAll(open(t, config)))
}

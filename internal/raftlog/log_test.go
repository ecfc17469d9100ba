package raftlog

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"
	"pgregory.net/rapid"
)

// fixture is a log on a real disk that remembers its fatal errors.
type fixture struct {
	*Log
	t      *testing.T
	dir    string
	fatals chan error
}

func newFixture(t *testing.T, entries uint64) *fixture {
	t.Parallel()
	f := &fixture{t: t, dir: t.TempDir(), fatals: make(chan error, 2)}
	f.open()
	t.Cleanup(func() { f.Close() })
	f.check(f.StoreLogs(span(1, entries, 1)))
	return f
}

func (f *fixture) open() {
	f.t.Helper()
	var err error
	f.Log, err = Open(f.dir, Options{Fatal: func(err error) { f.fatals <- err }})
	f.check(err)
}

func (f *fixture) reopen() {
	f.t.Helper()
	f.check(f.Close())
	f.open()
}

// crash reopens the log without the work of Close.
func (f *fixture) crash() {
	f.t.Helper()
	f.check(f.file.Close())
	f.open()
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) wantFatal(text string) {
	f.t.Helper()
	select {
	case err := <-f.fatals:
		if !strings.Contains(err.Error(), text) {
			f.t.Fatalf("fatal error %q does not mention %q", err, text)
		}
	case <-time.After(time.Minute):
		f.t.Fatalf("no fatal error about %q", text)
	}
}

func entryAt(index, term uint64) *raft.Log {
	return &raft.Log{Index: index, Term: term, Data: fmt.Appendf(nil, "payload %d of term %d.", index, term)}
}

func span(first, last, term uint64) []*raft.Log {
	var entries []*raft.Log
	for index := first; index <= last; index++ {
		entries = append(entries, entryAt(index, term))
	}
	return entries
}

func wantError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func TestEveryFieldSurvivesReopening(t *testing.T) {
	f := newFixture(t, 1)
	want := raft.Log{Index: 2, Term: 7, Type: raft.LogNoop, Data: []byte("d"), Extensions: []byte("x"), AppendedAt: time.Now()}
	stored := want
	f.check(f.StoreLog(&stored))
	f.reopen()
	var got raft.Log
	f.check(f.GetLog(2, &got))
	if !got.AppendedAt.Equal(want.AppendedAt) {
		t.Errorf("appended at %v, want %v", got.AppendedAt, want.AppendedAt)
	}
	if got.AppendedAt = want.AppendedAt; !reflect.DeepEqual(got, want) || !reflect.DeepEqual(stored, want) {
		t.Errorf("read %+v, and the original became %+v; want %+v", got, stored, want)
	}
}

func TestChecksumsArePinned(t *testing.T) {
	entry := &raft.Log{Index: 2, Term: 3, Type: raft.LogConfiguration, Data: []byte("data"), Extensions: []byte{9}, AppendedAt: time.Unix(4, 5)}
	got := fmt.Sprintf("%d %x %x", FormatVersion, sealEntry(entry).Extensions, sealSetting("key", []byte{1}))
	if want := "1 09758c9432 017eb8ab96"; got != want {
		t.Errorf("the stored format changed: got %s, want %s", got, want)
	}
}

func TestIsNotMonotonic(t *testing.T) {
	if _, ok := any(new(Log)).(raft.MonotonicLogStore); ok {
		t.Error("raft deletes the whole of a MonotonicLogStore")
	}
}

func TestGuardRefusesGapsAndTruncation(t *testing.T) {
	f := newFixture(t, 10)
	wantError(t, "gap", f.StoreLogs(span(12, 13, 1)), ErrRefused)
	wantError(t, "overwrite", f.StoreLogs(span(10, 11, 2)), ErrRefused)
	wantError(t, "gap in a batch", f.StoreLogs([]*raft.Log{entryAt(11, 1), entryAt(13, 1)}), ErrRefused)
	wantError(t, "compaction", f.DeleteRange(1, 5), ErrRefused)
	wantError(t, "everything", f.DeleteRange(1, 10), ErrRefused)
	wantError(t, "the middle", f.DeleteRange(4, 9), ErrRefused)
	f.check(f.Err())
	f.reopen()
	f.MarkCommitted(10)
	count := 0
	for _, err := range f.Entries(1, 10) {
		f.check(err)
		count++
	}
	if count != 10 || f.Last() != 10 {
		t.Errorf("read %d of %d entries, want 10", count, f.Last())
	}
}

func TestConflictWithACommittedEntryIsFatal(t *testing.T) {
	f := newFixture(t, 10)
	f.MarkCommitted(6)
	f.check(f.DeleteRange(7, 10))
	wantError(t, "delete", f.DeleteRange(6, 6), ErrRefused)
	f.wantFatal("entry 6")
	wantError(t, "append afterwards", f.StoreLog(entryAt(7, 2)), ErrRefused)
}

func TestAgreesWithASlice(t *testing.T) {
	f := newFixture(t, 1)
	model := span(1, 1, 1)
	term := uint64(1)
	rapid.Check(t, func(t *rapid.T) {
		last := uint64(len(model))
		switch n := rapid.Uint64Range(1, 9).Draw(t, "n"); rapid.IntRange(0, 3).Draw(t, "step") {
		case 0:
			f.reopen()
		case 1:
			first := max(2, last+1-min(n, last))
			f.check(f.DeleteRange(first, last))
			model, term = model[:first-1], term+1
		default:
			model = append(model, span(last+1, last+n, term)...)
			f.check(f.StoreLogs(model[last:]))
		}
		var got raft.Log
		for _, want := range model {
			if err := f.GetLog(want.Index, &got); err != nil || got.Term != want.Term || !bytes.Equal(got.Data, want.Data) {
				t.Fatalf("got %+v, %v; want %+v", got, err, want)
			}
		}
		for _, outside := range []uint64{0, uint64(len(model)) + 1} {
			if err := f.GetLog(outside, &got); err != raft.ErrLogNotFound { //nolint:errorlint // Raft compares by identity.
				t.Fatalf("entry %d of %d: %v", outside, len(model), err)
			}
		}
	})
}

func TestReadersNeverTakeTruncationForDamage(t *testing.T) {
	f := newFixture(t, 5)
	var reader sync.WaitGroup
	done := make(chan struct{})
	reader.Go(func() {
		for {
			select {
			case <-done:
				return
			default:
				_ = f.read(5, new(raft.Log))
			}
		}
	})
	for term := range uint64(50) {
		f.check(f.DeleteRange(3, 5))
		f.check(f.StoreLogs(span(3, 5, term+2)))
	}
	close(done)
	reader.Wait()
	f.check(f.Err())
}

func TestFlippedByteIsNamedAndRepaired(t *testing.T) {
	f := newFixture(t, 10)
	f.check(f.Close())
	image, err := os.ReadFile(f.path)
	f.check(err)
	f.check(os.WriteFile(f.path, bytes.ReplaceAll(image, []byte("payload 4 "), []byte("paylaod 4 ")), 0o600))
	f.open()
	f.check(f.GetLog(3, new(raft.Log)))
	var damaged *DamagedEntryError
	if err := f.GetLog(4, new(raft.Log)); !errors.As(err, &damaged) || damaged.Index != 4 {
		t.Errorf("got %v, want damage at entry 4", err)
	}
	wantError(t, "overwriting a sound entry", f.Repair(entryAt(5, 9)), ErrRefused)
	f.check(f.Repair(entryAt(4, 1)))
	if f.Damage() != nil {
		t.Errorf("after the repair: %v", f.Damage())
	}
	f.reopen()
	var repaired raft.Log
	if f.check(f.GetLog(4, &repaired)); !bytes.Equal(repaired.Data, entryAt(4, 1).Data) {
		t.Errorf("the repaired entry holds %q", repaired.Data)
	}
}

func TestAFlippedLastKeyIsRefusedAtOpening(t *testing.T) {
	f := newFixture(t, 10)
	f.check(f.Close())
	image, err := os.ReadFile(f.path)
	f.check(err)
	key := binary.BigEndian.AppendUint64(nil, 10)
	flipped := binary.BigEndian.AppendUint64(nil, 10|1<<16)
	const record = "\x86" // a msgpack map of six fields
	f.check(os.WriteFile(f.path, bytes.ReplaceAll(image, append(key, record...), append(flipped, record...)), 0o600))
	_, err = Open(f.dir, Options{})
	wantError(t, "opening", err, ErrDamaged)
}

// One flipped bit makes bbolt take a setting for a bucket, which shows when it is next written.
func TestAWriteThatMeetsDamageSaysSo(t *testing.T) {
	f := newFixture(t, 1)
	f.check(f.Close())
	db, err := bbolt.Open(f.path, 0o600, nil)
	f.check(err)
	f.check(db.Update(func(tx *bbolt.Tx) error {
		_, err := tx.Bucket([]byte("conf")).CreateBucket([]byte(keyTerm))
		return err
	}))
	f.check(db.Close())
	f.open()
	wantError(t, "writing the term", f.SetCurrentTerm(2), ErrDamaged)
	f.wantFatal("damaged")
}

func TestHoleIsDamageNotAbsence(t *testing.T) {
	f := newFixture(t, 10)
	f.check(f.file.DeleteRange(5, 5))
	f.reopen()
	if err := f.GetLog(5, new(raft.Log)); !errors.Is(err, ErrDamaged) || errors.Is(err, raft.ErrLogNotFound) {
		t.Errorf("got %v; ErrLogNotFound would make raft send a snapshot", err)
	}
}

func TestEntriesReadsBeneathTheCacheAndOnlyWhatIsCommitted(t *testing.T) {
	f := newFixture(t, 3)
	f.MarkCommitted(2)
	f.check(f.file.StoreLog(entryAt(2, 9)))
	for last, want := range map[uint64]error{1: nil, 2: ErrDamaged, 3: ErrRefused} {
		var got error
		for _, got = range f.Entries(1, last) {
		}
		wantError(t, fmt.Sprint("up to ", last), got, want)
	}
}

// misspellFormat damages a key, which no checksum covers.
func (f *fixture) misspellFormat() error {
	data, err := os.ReadFile(f.path)
	if err != nil {
		return err
	}
	return os.WriteFile(f.path, bytes.ReplaceAll(data, []byte(keyFormat), []byte("Formau")), 0o600)
}

func TestOpenRefuses(t *testing.T) {
	for name, c := range map[string]struct {
		harm func(*fixture) error
		want string
	}{
		"lost start":   {func(f *fixture) error { return f.file.DeleteRange(1, 2) }, "starts at entry 3"},
		"lost end":     {func(f *fixture) error { return f.file.DeleteRange(4, 5) }, "ends at entry 3, but 5 were committed"},
		"later format": {func(f *fixture) error { return f.SetUint64([]byte(keyFormat), 2) }, "format is version 2"},
		"lost format":  {(*fixture).misspellFormat, "damaged: it has entries and no format version"},
		"bad setting":  {func(f *fixture) error { return f.file.Set([]byte(keyCommitted), make([]byte, 12)) }, "wrong checksum"},
		"garbage":      {func(f *fixture) error { return os.WriteFile(f.path, bytes.Repeat([]byte("junk"), 1<<14), 0o600) }, "damaged"},
		"cut short":    {func(f *fixture) error { return os.Truncate(f.path, 2*int64(os.Getpagesize())) }, "damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 5)
			f.MarkCommitted(5)
			f.check(f.SaveCommitted())
			f.check(c.harm(f))
			f.check(f.Close())
			if _, err := Open(f.dir, Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestSecondOpenIsRefused(t *testing.T) {
	f := newFixture(t, 1)
	for _, readOnly := range []bool{false, true} {
		_, err := Open(f.dir, Options{ReadOnly: readOnly})
		wantError(t, "second open", err, ErrLocked)
	}
}

func TestWatermarkLagsButNeverLeads(t *testing.T) {
	f := newFixture(t, 10)
	want := func(index uint64) {
		t.Helper()
		if got := f.Committed(); got != index {
			t.Fatalf("the watermark is %d, want %d", got, index)
		}
	}
	f.MarkCommitted(4)
	f.MarkCommitted(2)
	f.check(f.SaveCommitted())
	f.MarkCommitted(6)
	f.crash()
	want(4)
	f.MarkCommitted(99)
	f.reopen()
	want(10)
}

func TestVoteIsAtomic(t *testing.T) {
	f := newFixture(t, 1)
	if _, err := f.GetUint64([]byte(keyVoteTerm)); err == nil || err.Error() != "not found" {
		t.Fatalf("got %v; raft needs exactly \"not found\"", err)
	}
	f.check(f.SetUint64([]byte(keyVoteTerm), 3))
	f.check(f.Set([]byte(keyVoteCandidate), []byte("a")))
	f.check(f.SetUint64([]byte(keyVoteTerm), 4))
	f.crash()
	term, err := f.GetUint64([]byte(keyVoteTerm))
	f.check(err)
	candidate, err := f.Get([]byte(keyVoteCandidate))
	f.check(err)
	if term != 3 || string(candidate) != "a" {
		t.Errorf("half a vote was kept: term %d for %q", term, candidate)
	}
}

func TestRaftStillUsesTheKeysWeKnow(t *testing.T) {
	f := newFixture(t, 0)
	config := raft.DefaultConfig()
	config.LocalID, config.LogLevel = "only", "off"
	config.HeartbeatTimeout, config.LeaderLeaseTimeout = 10*time.Millisecond, 10*time.Millisecond
	address, network := raft.NewInmemTransport("only")
	r, err := raft.NewRaft(config, &raft.MockFSM{}, f.Log, f.Log, raft.NewInmemSnapshotStore(), network)
	f.check(err)
	f.check(r.BootstrapCluster(raft.Configuration{Servers: []raft.Server{{ID: "only", Address: address}}}).Error())
	<-r.LeaderCh()
	f.check(r.Shutdown().Error())
	term, err := f.CurrentTerm()
	f.check(err)
	voteTerm, candidate, err := f.numbered(keyVote)
	if err != nil || term != r.CurrentTerm() || voteTerm != term || string(candidate) != "only" {
		t.Errorf("term %d, vote of term %d for %q, %v; raft is in term %d", term, voteTerm, candidate, err, r.CurrentTerm())
	}
}

// faultyFile runs a fault in place of each append.
type faultyFile struct {
	file
	fault func() error
}

func (f faultyFile) StoreLogs([]*raft.Log) error { return f.fault() }

func TestWriteErrorIsFatalAndFinal(t *testing.T) {
	f := newFixture(t, 1)
	healthy, full := f.file, errors.New("no space left")
	f.file = faultyFile{healthy, func() error { return full }}
	wantError(t, "append", f.StoreLog(entryAt(2, 1)), full)
	f.wantFatal("no space left")
	f.file = healthy
	wantError(t, "append afterwards", f.StoreLog(entryAt(2, 1)), full)
	wantError(t, "term afterwards", f.SetCurrentTerm(2), full)
	wantError(t, "the failed entry", f.GetLog(2, new(raft.Log)), raft.ErrLogNotFound)
	if len(f.fatals) > 0 {
		t.Error("Fatal was called twice")
	}
}

func TestHungWriteIsFatalWhileItHangs(t *testing.T) {
	f := newFixture(t, 1)
	release, returned := make(chan error), make(chan error)
	f.options.WriteTimeout = 50 * time.Millisecond
	f.file = faultyFile{f.file, func() error { return <-release }}
	go func() { returned <- f.StoreLog(entryAt(2, 1)) }()
	f.wantFatal("has not answered")
	f.check(f.GetLog(1, new(raft.Log)))
	release <- nil
	f.check(<-returned)
}

func TestObservesEachSyncAndAnIdleLogMakesNone(t *testing.T) {
	f := newFixture(t, 1)
	syncs := 0
	f.options.ObserveSync = func(time.Duration) { syncs++ }
	f.check(f.StoreLogs(span(2, 9, 1)))
	f.MarkCommitted(9)
	f.check(f.SaveCommitted())
	f.check(f.SaveCommitted())
	if syncs != 2 {
		t.Errorf("%d syncs, want one for the batch and one for the watermark", syncs)
	}
}

func TestCacheIsBoundedInBytes(t *testing.T) {
	var c cache
	data := make([]byte, 1<<20)
	for index := range uint64(40) {
		c.add([]*raft.Log{{Index: index + 1, Data: data}})
	}
	var entry raft.Log
	if len(c.entries)*len(data) > cacheBytes || c.get(1, &entry) || !c.get(40, &entry) || entry.Index != 40 {
		t.Errorf("the cache holds %d entries in %d bytes", len(c.entries), c.bytes)
	}
}

// FuzzDamagedFile overwrites a few bytes of a log. Whatever is then read without
// an error must be what was written.
func FuzzDamagedFile(f *testing.F) {
	const entries = 200
	dir := f.TempDir()
	log, err := Open(dir, Options{})
	if err != nil {
		f.Fatal(err)
	}
	if err := errors.Join(log.StoreLogs(span(1, entries, 1)), log.Close()); err != nil {
		f.Fatal(err)
	}
	image, err := os.ReadFile(log.path)
	if err != nil {
		f.Fatal(err)
	}
	for offset := uint32(0); offset < 64<<10; offset += 2051 {
		f.Add(offset, []byte{0xff, 0x7f})
	}
	f.Fuzz(func(t *testing.T, offset uint32, noise []byte) {
		dir, damaged := t.TempDir(), bytes.Clone(image)
		copy(damaged[int(offset)%len(damaged):], noise)
		if err := os.WriteFile(filepath.Join(dir, FileName), damaged, 0o600); err != nil {
			t.Fatal(err)
		}
		log, err := Open(dir, Options{ReadOnly: true})
		if err != nil {
			return
		}
		defer log.Close()
		for _, want := range span(1, entries, 1) {
			var got raft.Log
			if log.GetLog(want.Index, &got) == nil && (got.Term != 1 || !bytes.Equal(got.Data, want.Data)) {
				t.Fatalf("entry %d was read as %s", want.Index, hex.Dump(got.Data))
			}
		}
	})
}

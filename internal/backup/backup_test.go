package backup

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
	"github.com/sendkernel/sendkernel/snapshot"
)

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

func quietly(string, uint64, uint64) {}

// A cluster is one replica, without raft.
type cluster struct {
	*fsm.FSM
	t        *testing.T
	log      fsmtest.Log
	workload []sexpr.Value
	sent     int
}

func newCluster(t *testing.T, seed uint64) *cluster {
	c := &cluster{t: t, log: fsmtest.NewLog(), workload: fsmtest.Workload(seed, 100)}
	c.FSM = must(fsm.Open(fsm.Config{Dir: t.TempDir(), Cluster: "test", Log: c.log}))
	t.Cleanup(func() { c.Close() })
	c.propose(fsm.NewGenesis("test", [32]byte{byte(seed)}))
	return c
}

func (c *cluster) propose(commands ...fsm.Command) {
	c.log.Add(raft.LogNoop, nil)
	c.log.Add(raft.LogCommand, fsm.Entry{Time: 1000, Commands: commands}.Encode())
	check(c.t, c.Replay(c.t.Context(), c.log.Last(), nil))
}

// grow adds entries of two transactions each, and of a refused one that pads them.
func (c *cluster) grow(entries, padding int) {
	for range entries {
		commands := []fsm.Command{fsm.Transaction{Body: make([]byte, padding)}}
		for range 2 {
			commands = append(commands, fsm.Transaction{RequestID: fmt.Sprint(c.sent), Body: sexpr.Encode(c.workload[c.sent])})
			c.sent++
		}
		c.propose(commands...)
	}
}

func (c *cluster) point() Point { return Point{c.Index(), c.Status().Root} }

func sourceOf(state *fsm.FSM, log snapshot.Log) Source {
	return func(_ context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
		return Export(state, log, request)
	}
}

func (c *cluster) copyTo(path string) (Copied, error) {
	return Copy(c.t.Context(), path, sourceOf(c.FSM, c.log), quietly)
}

var errUnplugged = errors.New("unplugged")

// interruptedCopy fetches some pages and then loses the cluster.
func (c *cluster) interruptedCopy(path string, pages int) {
	_, err := Copy(c.t.Context(), path, func(_ context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
		if pages--; pages < 0 {
			return nil, errUnplugged
		}
		return Export(c.FSM, c.log, request)
	}, quietly)
	if !errors.Is(err, errUnplugged) {
		c.t.Fatal(err)
	}
}

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "ledger.backup") }

func verify(t *testing.T, path string) (Verified, error) {
	t.Helper()
	scratch := t.TempDir()
	verified, err := Verify(t.Context(), path, scratch, quietly)
	if left := must(os.ReadDir(scratch)); len(left) > 0 {
		t.Fatalf("verify left %v behind", left)
	}
	return verified, err
}

func expectVerified(t *testing.T, path string, want Point) Verified {
	t.Helper()
	verified, err := verify(t, path)
	if check(t, err); verified.Index != want.Index || verified.Root != want.Root {
		t.Fatalf("verified %+v, want %v", verified, want)
	}
	return verified
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %q", err, want)
	}
}

// smallBackup returns a backup of three segments, and the cluster that it is of.
func smallBackup(t *testing.T) (*cluster, string) {
	c, path := newCluster(t, 1), newPath(t)
	for range 3 {
		c.grow(1, 0)
		must(c.copyTo(path))
	}
	return c, path
}

func TestACopyOnlyAppends(t *testing.T) {
	t.Parallel()
	c, path := newCluster(t, 1), newPath(t)
	before, kept := make([]byte, headerSize), Point{}
	for _, entries := range []int{0, 9, 0, 1} {
		c.grow(entries, pageBytes/3)
		copied := must(c.copyTo(path))
		after := must(os.ReadFile(path))
		if copied != (Copied{Point: c.point(), Kept: kept.Index, Bytes: int64(len(after))}) || !bytes.HasPrefix(after[headerSize:], before[headerSize:]) {
			t.Fatalf("copied %+v from %v", copied, c.point())
		}
		expectVerified(t, path, c.point())
		before, kept = after, c.point()
	}
	if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Fatalf("others may read it: %v", mode)
	}
}

func TestACopyEndsWhereTheClusterFirstStood(t *testing.T) {
	t.Parallel()
	c, path := newCluster(t, 1), newPath(t)
	c.grow(5, pageBytes/2)
	want := c.point()
	must(Copy(t.Context(), path, func(_ context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
		defer c.grow(3, pageBytes/2)
		return Export(c.FSM, c.log, request)
	}, quietly))
	expectVerified(t, path, want)
}

func TestAnInterruptedCopyResumesAndSpoilsNothing(t *testing.T) {
	t.Parallel()
	c, path := newCluster(t, 1), newPath(t)
	c.grow(8, pageBytes/2)
	c.interruptedCopy(path, 0)
	if _, err := os.Stat(path); err == nil {
		t.Fatal("a copy that got nothing left a file")
	}
	c.interruptedCopy(path, 2)
	_, err := verify(t, path)
	expectError(t, err, "never finished")
	check(t, os.Truncate(path, must(os.Stat(path)).Size()-1))
	if copied := must(c.copyTo(path)); copied.Kept != 5 || copied.Repaired != nil {
		t.Fatalf("%+v", copied)
	}

	finished := c.point()
	c.grow(8, pageBytes/2)
	c.interruptedCopy(path, 1)
	if expectVerified(t, path, finished).Unfinished == 0 {
		t.Fatal("the unfinished part went unmentioned")
	}
	if copied := must(c.copyTo(path)); copied.Kept != finished.Index+4 {
		t.Fatalf("%+v", copied)
	}
	expectVerified(t, path, c.point())
}

func TestEveryCutAndEveryFlippedByteIsRefusedWithItsPlace(t *testing.T) {
	t.Parallel()
	_, path := smallBackup(t)
	good := must(os.ReadFile(path))
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x10
		for damaged, want := range map[*[]byte]string{new(good[:i]): fmt.Sprintf("cut short at byte %d", i), &flipped: " byte"} {
			check(t, os.WriteFile(path, *damaged, 0o600))
			_, err := Verify(t.Context(), path, "/nowhere", quietly) // it must not get as far as replaying
			expectError(t, err, want)
			expectError(t, err, path)
		}
	}
}

func TestDamageIsMendedOnlyFromTheSameHistory(t *testing.T) {
	t.Parallel()
	c, path := smallBackup(t)
	behind := newCluster(t, 1)
	behind.grow(2, 0)
	size := must(os.Stat(path)).Size()
	for _, damage := range []func(){
		func() { fsmtest.FlipByte(t, path, size-10) },
		func() { check(t, os.Truncate(path, size-10)) },
	} {
		damage()
		_, err := verify(t, path)
		expectError(t, err, "intact up to index 5")
		damaged := must(os.ReadFile(path))
		if _, err := behind.copyTo(path); !errors.Is(err, ErrOtherHistory) || !bytes.Equal(must(os.ReadFile(path)), damaged) {
			t.Fatalf("a cluster that lacks the damaged part replaced it: %v", err)
		}
		if copied := must(c.copyTo(path)); copied.Kept != 5 || !errors.Is(copied.Repaired, ErrDamaged) {
			t.Fatalf("%+v", copied)
		}
		expectVerified(t, path, c.point())
	}
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	t.Parallel()
	c, path := smallBackup(t)
	other := newCluster(t, 2)
	other.grow(5, 0)
	for want, content := range map[string][]byte{"roots differ at index 7": must(os.ReadFile(path)), "not a backup": []byte("my notes\n")} {
		check(t, os.WriteFile(path, content, 0o600))
		_, err := other.copyTo(path)
		if expectError(t, err, want); !bytes.Equal(must(os.ReadFile(path)), content) {
			t.Fatalf("%s: the file was changed", want)
		}
	}
	pipe := newPath(t)
	check(t, syscall.Mkfifo(pipe, 0o600))
	for path, want := range map[string]string{t.TempDir(): "not a regular file", pipe: "not a regular file", newPath(t) + "/x": "no such file"} {
		_, err := c.copyTo(path)
		expectError(t, err, want)
		_, err = verify(t, path)
		expectError(t, err, want)
	}
}

func TestOneCopyAtATime(t *testing.T) {
	t.Parallel()
	c, path := smallBackup(t)
	must(Copy(t.Context(), path, func(_ context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
		_, err := c.copyTo(path)
		expectError(t, err, "in use")
		return Export(c.FSM, c.log, request)
	}, quietly))
}

// rewrite changes a backup's segments and gives them right checksums.
func rewrite(t *testing.T, path string, change func([]*segment) []*segment) {
	data := must(os.ReadFile(path))
	s := must(newScanner(bytes.NewReader(data), int64(len(data))))
	var segments []*segment
	for segment, err := range s.finished(t.Context()) {
		segments = append(segments, must(segment, err))
	}
	var body []byte
	for _, segment := range change(segments) {
		body = append(body, segment.encode()...)
	}
	check(t, os.WriteFile(path, append(header{int64(headerSize + len(body)), s.header.end}.encode(), body...), 0o600))
}

func TestWhatChecksumsMissIsRefusedByVerifyAndRestore(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func([]*segment) []*segment{
		"runs from index 6":  func(s []*segment) []*segment { return slices.Delete(s, 1, 2) },
		"header promises":    func(s []*segment) []*segment { return s[:2] },
		"upgrade send-node":  func(s []*segment) []*segment { s[1].entries[0][0]++; return s },
		"replay to index 5 ": func(s []*segment) []*segment { s[1].entries[0][1]++; return s }, // its time
	} {
		_, path := smallBackup(t)
		rewrite(t, path, change)
		_, err := verify(t, path)
		expectError(t, err, want)
		data := t.TempDir()
		_, err = Restore(t.Context(), path, Target{Data: data, Name: "n1"}, quietly)
		if expectError(t, err, want); len(must(os.ReadDir(data))) > 0 {
			t.Fatalf("%s: the restore left %v", want, must(os.ReadDir(data)))
		}
	}
}

func TestARestoredNodeHasItsStateAndContinuesTheBackup(t *testing.T) {
	t.Parallel()
	c, path := newCluster(t, 1), newPath(t)
	c.grow(3, 0)
	older := newPath(t)
	must(c.copyTo(older))
	c.grow(20, pageBytes/8)
	must(c.copyTo(path))

	target := Target{Data: filepath.Join(t.TempDir(), "new"), Name: "n1"}
	must(Restore(t.Context(), path, target, quietly))
	_, err := Restore(t.Context(), path, target, quietly)
	expectError(t, err, "already holds a node")

	restored, log := openRestored(t, target)
	if status := restored.Status(); status.Root != c.point().Root || status.RaftIndex == c.Status().RaftIndex {
		t.Fatalf("restored %+v from %+v", status, c.Status())
	}
	if copied := must(Copy(t.Context(), older, sourceOf(restored, log), quietly)); copied.Kept != 7 {
		t.Fatalf("%+v", copied)
	}
	expectVerified(t, older, c.point())
}

func TestARestoredRouteIsPausedWhereItHadGot(t *testing.T) {
	t.Parallel()
	c, path := newCluster(t, 1), newPath(t)
	c.propose(fsm.AddRoute{RequestID: "add", Name: "9", Spec: fsm.RouteSpec{Kind: fsm.RouteWebhook, AnySender: true}, Cluster: "test"})
	for i := range 3 { // Each cursor falls between two copies, or after the last.
		c.propose(fsm.Transaction{RequestID: fmt.Sprint(i), Body: sexpr.Encode(fsmtest.Emit("9", i))})
		c.propose(fsm.Delivered{Route: "9", Through: fsm.Place{Index: min(c.Index(), 4)}})
		must(c.copyTo(path))
	}
	expectVerified(t, path, c.point())

	target := Target{Data: t.TempDir(), Name: "n1"}
	must(Restore(t.Context(), path, target, quietly))
	restored, _ := openRestored(t, target)
	route, _ := restored.Route("9")
	if !route.Paused || !route.Restored || route.Cursor.Index != 4 || restored.Status().Root != c.point().Root {
		t.Fatalf("restored %+v", route)
	}
	if left, want := must(restored.Externals("9", route.Cursor, 9)), must(c.Externals("9", route.Cursor, 9)); len(left) != 1 || left[0].ID != want[0].ID {
		t.Fatalf("it would deliver %+v, want %+v", left, want)
	}
}

// A long copy ends at the index that was the last when it began, and routes move on meanwhile.
func TestACopyCountsNothingAsDeliveredByATransactionThatItLacks(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1)
	kinds := map[string]fsm.RouteKind{"hook": fsm.RouteWebhook, "idle": fsm.RouteRelay, "relay": fsm.RouteRelay, "self": fsm.RouteLocal}
	for name, kind := range kinds {
		c.propose(fsm.AddRoute{RequestID: "add " + name, Name: name, Spec: fsm.RouteSpec{Kind: kind, AnySender: true}, Cluster: "test"})
		c.propose(fsm.Transaction{RequestID: name, Body: sexpr.Encode(fsmtest.Emit(name, 1))})
	}
	end := fsm.Place{Index: c.Index()}
	c.propose(fsm.Delivered{Route: "idle", Through: end})
	c.propose(fsm.Transaction{RequestID: "refund", Body: sexpr.Encode(fsmtest.Emit("other", 1))})
	for name := range kinds {
		c.propose(fsm.Delivered{Route: name, Through: end})
	}

	page := must(Export(c.FSM, c.log, &api.ExportRequest{Through: uint64(end.Index)}))
	got := must(fsm.DecodeEntry(page.GetEntries()[len(page.GetEntries())-1])).Commands
	if want := []fsm.Command{fsm.Delivered{Route: "hook", Through: end}, fsm.Delivered{Route: "idle", Through: end}}; !slices.Equal(got, want) {
		t.Fatalf("the copy ends with %+v, want %+v", got, want)
	}
}

func openRestored(t *testing.T, target Target) (*fsm.FSM, *raftlog.Log) {
	identity := must(consensus.Inspect(t.Context(), filepath.Join(target.Data, raftDir), func(uint64, uint64) {})).Identity
	log := must(raftlog.Open(filepath.Join(target.Data, raftDir), raftlog.Options{}))
	restored := must(fsm.Open(fsm.Config{Dir: target.Data, Cluster: identity.Cluster, Log: log}))
	t.Cleanup(func() { check(t, errors.Join(restored.Close(), log.Close())) })
	return restored, log
}

func TestExportRefusesAPlaceInsideAnEntry(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1)
	c.grow(2, 0)
	root := must(c.Root(2))
	if _, err := Export(c.FSM, c.log, &api.ExportRequest{After: 2, Root: root[:]}); !errors.Is(err, ErrOtherHistory) {
		t.Fatal(err)
	}
}

var sampleSegment = segment{after: 0, end: Point{Index: 300}, entries: [][]byte{{0xaa}, {0xbb}}}

// These bytes are in people's backups. See docs/formats.md.
func TestFormat(t *testing.T) {
	root := strings.Repeat("00", 32)
	for want, got := range map[string][]byte{
		"534b4241434b5550" + "00000001" + "0000000000000070" + "000000000000012c" + root: header{112, sampleSegment.end}.encode(),
		"00000028" + "00" + "ac02" + root + "02" + "01aa01bb":                            sampleSegment.encode(),
	} {
		if !bytes.Equal(got, seal(must(hex.DecodeString(want)))) {
			t.Errorf("got %x, want %s and a checksum", got, want)
		}
	}
	newer := header{}.encode()[:headerSize-4]
	newer[len(magic)+3]++
	_, err := decodeHeader(seal(newer))
	expectError(t, err, "version 2")
}

// The fuzzer cannot guess checksums, so they are made for it.
func FuzzScanner(f *testing.F) {
	data := sampleSegment.encode()
	f.Add(header{int64(headerSize + len(data)), sampleSegment.end}.encode()[:headerSize-4], data[:len(data)-4])
	f.Fuzz(func(t *testing.T, head, body []byte) {
		file := append(seal(bytes.Clone(head)), seal(bytes.Clone(body))...)
		s, err := newScanner(bytes.NewReader(file), int64(len(file)))
		if err != nil {
			return
		}
		again := s.header.encode()
		for segment, err := range s.finished(t.Context()) {
			if err != nil {
				return
			}
			again = append(again, segment.encode()...)
		}
		if !bytes.HasPrefix(file, again) {
			t.Fatalf("came back as %x", again)
		}
	})
}

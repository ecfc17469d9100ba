package snapshot_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

// A node is a data directory and a log.
type node struct {
	*fsm.FSM
	t      *testing.T
	log    fsmtest.Log
	config fsm.Config
	txs    []sexpr.Value
}

func newNode(t *testing.T, cluster string, seed uint64) *node {
	log := fsmtest.NewLog()
	log.Add(raft.LogCommand, fsm.Entry{Commands: []fsm.Command{fsm.NewGenesis(cluster, [32]byte{})}}.Encode())
	n := &node{t: t, log: log, config: fsm.Config{Dir: t.TempDir(), Cluster: cluster, Log: log}, txs: fsmtest.Workload(seed, 100)}
	n.open()
	t.Cleanup(func() { n.Close() })
	return n
}

// open returns the index at which the FSM opened, and then catches up.
func (n *node) open() kernel.Index {
	n.FSM = must(fsm.Open(n.config))
	n.config.Damage = nil
	index := n.Status().Index
	check(n.t, n.Replay(n.t.Context(), n.log.Last(), nil))
	return index
}

func (n *node) entry(index kernel.Index) []byte {
	return fsm.Entry{Commands: []fsm.Command{fsm.Transaction{RequestID: fmt.Sprint(index), Body: sexpr.Encode(n.txs[index-2])}}}.Encode()
}

func (n *node) runTo(last kernel.Index) {
	for index := n.Status().Index + 1; index <= last; index++ {
		check(n.t, n.Apply(n.log.Add(raft.LogCommand, n.entry(index))).(fsm.Response).Err)
	}
}

func (n *node) path(elements ...string) string {
	return filepath.Join(n.config.Dir, filepath.Join(elements...))
}

func (n *node) names(dir string) []string {
	var names []string
	entries, _ := os.ReadDir(n.path(dir))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func snapshotAt(index int) string { return fmt.Sprintf("snapshots/index-%020d", index) }

// tables returns the paths of a directory's tables, oldest first.
func (n *node) tables(dir string) []string { return must(filepath.Glob(n.path(dir, "*.sst"))) }

func (n *node) remove(dirs ...string) {
	for _, dir := range dirs {
		check(n.t, os.RemoveAll(n.path(dir)))
	}
}

func (n *node) takeFrom(other *node, dirs ...string) {
	n.remove(dirs...)
	for _, dir := range dirs {
		check(n.t, os.CopyFS(n.path(dir), os.DirFS(other.path(dir))))
	}
}

// stopped returns a closed node at index 30, with snapshots at 10 and 20.
func stopped(t *testing.T, cluster string, seed uint64) *node {
	n := newNode(t, cluster, seed)
	for _, index := range []kernel.Index{10, 20} {
		n.runTo(index)
		must(n.Snapshots().Take())
	}
	n.runTo(30)
	check(t, n.Close())
	return n
}

func TestRecovery(t *testing.T) {
	t.Parallel()
	foreign, forked := stopped(t, "foreign", 1), stopped(t, "test", 2)
	flipFirst := func(n *node, paths []string) { fsmtest.FlipByte(n.t, paths[0], 10) }
	for name, c := range map[string]struct {
		harm    func(n *node)
		opensAt kernel.Index
		aside   []string
	}{
		"nothing":           {func(*node) {}, 30, nil},
		"snapshots deleted": {func(n *node) { n.remove("snapshots") }, 30, nil},
		"state deleted":     {func(n *node) { n.remove("state") }, 20, nil},
		"both deleted":      {func(n *node) { n.remove("state", "snapshots") }, 0, nil},
		"tables deleted": {func(n *node) {
			for _, table := range n.tables("state") {
				check(n.t, os.Remove(table))
			}
		}, 20, []string{"state"}},
		"files in their place": {func(n *node) {
			n.remove("state", "snapshots")
			check(n.t, errors.Join(os.WriteFile(n.path("state"), nil, 0o600), os.WriteFile(n.path("snapshots"), nil, 0o600)))
		}, 0, []string{"snapshot", "state"}},
		"another cluster's state": {func(n *node) { n.takeFrom(foreign, "state") }, 20, []string{"state"}},
		"another cluster's both":  {func(n *node) { n.takeFrom(foreign, "state", "snapshots") }, 0, []string{"snapshot", "state"}},
		"another history's both":  {func(n *node) { n.takeFrom(forked, "state", "snapshots") }, 0, []string{"snapshot", "state"}},
		"another term": {func(n *node) {
			check(n.t, n.log.StoreLog(&raft.Log{Index: n.log.Last(), Term: 2, Data: n.entry(30)}))
		}, 20, []string{"state"}},
		"damage found while running": {func(n *node) { n.config.Damage = fsm.ErrDamaged }, 20, []string{"state"}},
		"newest manifest damaged": {func(n *node) {
			n.remove("state")
			flipFirst(n, []string{n.path(snapshotAt(20), "snapshot.manifest")})
		}, 10, []string{"snapshot"}},
		"newest table damaged": {func(n *node) {
			n.remove("state")
			tables := n.tables(snapshotAt(20))
			flipFirst(n, tables[len(tables)-1:])
		}, 10, []string{"snapshot"}},
		"a table that all share damaged": {func(n *node) {
			n.config.Damage = fsm.ErrDamaged
			flipFirst(n, n.tables(snapshotAt(10)))
			flipFirst(n, n.tables(snapshotAt(20))[len(n.tables(snapshotAt(20)))-1:])
		}, 0, []string{"snapshot", "state"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := stopped(t, "test", 1)
			want := n.Status().Root
			c.harm(n)
			if index := n.open(); index != c.opensAt || n.Status().Root != want {
				t.Fatalf("opened at index %d, want %d, and reached %+v", index, c.opensAt, n.Status())
			}
			if aside := n.names("set-aside"); !slices.Equal(aside, c.aside) {
				t.Fatalf("set aside %v, want %v", aside, c.aside)
			}
			must(n.Snapshots().Take())
			check(t, n.Close())
			n.remove("state")
			if index := n.open(); index != 30 {
				t.Fatalf("the next snapshot restored index %d", index)
			}
		})
	}
}

func TestStateAheadOfTheLogIsNotUsed(t *testing.T) {
	t.Parallel()
	n := stopped(t, "test", 1)
	check(t, n.log.DeleteRange(17, n.log.Last()))
	if index := n.open(); index != 10 || n.Status().Index != 15 {
		t.Fatalf("opened at index %d and reached %+v", index, n.Status())
	}
}

type unreadableLog struct{ fsmtest.Log }

func (unreadableLog) GetLog(uint64, *raft.Log) error { return fs.ErrInvalid }

func TestAFailingLogCostsNoState(t *testing.T) {
	t.Parallel()
	n := stopped(t, "test", 1)
	if _, err := fsm.Open(fsm.Config{Dir: n.config.Dir, Cluster: "test", Log: unreadableLog{n.log}}); !errors.Is(err, fs.ErrInvalid) {
		t.Fatal(err)
	}
	if index := n.open(); index != 30 {
		t.Fatalf("opened at index %d", index)
	}
}

func TestRepeatedDamageEndsInAReplayAndPilesNothingUp(t *testing.T) {
	t.Parallel()
	n := stopped(t, "test", 1)
	for _, want := range []kernel.Index{20, 0, 0} {
		n.config.Damage = fsm.ErrDamaged
		if index := n.open(); index != want {
			t.Fatalf("opened at index %d, want %d", index, want)
		}
		check(t, n.Close())
	}
	if all, aside := n.names("."), n.names("set-aside"); len(all) != 2 || len(aside) != 1 {
		t.Fatalf("%v, and set aside %v", all, aside)
	}
}

func TestTwoAreKeptAndShareTablesWithTheState(t *testing.T) {
	t.Parallel()
	n := newNode(t, "test", 1)
	for _, index := range []kernel.Index{5, 10, 15, 15} {
		n.runTo(index)
		if info := must(n.Snapshots().Take()); info.Index != index || info.Root != n.Status().Root {
			t.Fatalf("took %+v at %+v", info, n.Status())
		}
	}
	if names := n.names("snapshots"); !slices.Equal(names, []string{filepath.Base(snapshotAt(10)), filepath.Base(snapshotAt(15))}) {
		t.Fatal(names)
	}
	check(t, n.Close())
	table := n.tables(snapshotAt(15))[0]
	if !os.SameFile(must(os.Stat(table)), must(os.Stat(n.path("state", filepath.Base(table))))) {
		t.Fatal("the table is a copy")
	}
}

func TestASnapshotNeverVouchesForDamage(t *testing.T) {
	t.Parallel()
	n := newNode(t, "test", 1)
	n.runTo(100)
	check(t, n.Close())
	n.open()
	fsmtest.FlipByte(t, n.tables("state")[0], 10)
	if _, err := n.Snapshots().Take(); !errors.Is(err, fsm.ErrDamaged) || !errors.Is(n.Err(), fsm.ErrDamaged) {
		t.Fatalf("Take gave %v, and the FSM %v", err, n.Err())
	}
	if names := n.names("snapshots"); len(names) != 0 {
		t.Fatal(names)
	}
}

// watchedLog notes the lowest index that was read.
type watchedLog struct {
	fsmtest.Log
	lowest atomic.Uint64
}

func (l *watchedLog) GetLog(index uint64, entry *raft.Log) error {
	l.lowest.Store(min(index, l.lowest.Load()))
	return l.Log.GetLog(index, entry)
}

func (n *node) startRaft(log raft.LogStore) *raft.Raft {
	c := raft.DefaultConfig()
	c.LocalID, c.Logger, c.NoSnapshotRestoreOnStart = "n1", hclog.NewNullLogger(), true
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = 20*time.Millisecond, 20*time.Millisecond, 20*time.Millisecond
	c.SnapshotInterval, c.SnapshotThreshold = 10*time.Millisecond, 10
	_, transport := raft.NewInmemTransport("n1")
	r := must(raft.NewRaft(c, n.FSM, log, n.log, n.Snapshots(), transport))
	<-r.LeaderCh()
	return r
}

func TestUnderRaft(t *testing.T) {
	t.Parallel()
	n := newNode(t, "test", 1)
	r := n.startRaft(n.log)
	for index := kernel.Index(2); index <= 40; index++ {
		check(t, r.Apply(n.entry(index), 0).Error())
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		if newest, _ := n.Snapshots().Stats(); newest.Index > 30 {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("raft's last snapshot is %+v", newest)
		}
	}
	check(t, errors.Join(r.Shutdown().Error(), n.Close()))

	n.open()
	last, log := n.log.Last(), &watchedLog{Log: n.log}
	log.lowest.Store(last)
	r = n.startRaft(log)
	defer func() { check(t, r.Shutdown().Error()) }()
	if err := r.Snapshot().Error(); err != nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		t.Fatal(err)
	}
	future := r.Apply(n.entry(41), 0)
	check(t, future.Error())
	if got := future.Response().(fsm.Response).Results; got[0].Index != 41 || log.lowest.Load() != last {
		t.Fatalf("got %+v, and raft read back to entry %d of %d", got, log.lowest.Load(), last)
	}
	listed := must(n.Snapshots().List())[0]
	if _, _, err := n.Snapshots().Open(listed.ID); err == nil || n.Restore(nil) == nil || listed.Index != future.Index() {
		t.Fatalf("listed %+v, which opened with %v", listed, err)
	}
}

// Package version1_test holds every later build to what the first release stored.
//
// The files in testdata were written by that release and must never change. If a test here fails,
// the build would lose or alter its users' history: fix the build. See docs/compatibility.md.
package version1_test

import (
	"archive/zip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/proof"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

var check = fsmtest.Check

func must[T any](v T, err error) T { return fsmtest.Must(v, err) }

func quietly(string, uint64, uint64) {}

// A fixture is the directory of one cluster's files.
type fixture string

const (
	open    fixture = "open"
	secured fixture = "secured"
)

// The files of each fixture.
const (
	dataFile   = "data.zip"      // a node's data directory
	backupFile = "ledger.backup" // of the same history
	sequelFile = "sequel.entry"  // a Raft entry that is in neither, and reads what they hold
	ledgerFile = "ledger.txt"    // what all of that comes to
)

func (f fixture) path(file string) string { return filepath.Join("testdata", string(f), file) }

func (f fixture) unpack(t *testing.T, dir string) string {
	archive := must(zip.OpenReader(f.path(dataFile)))
	defer archive.Close()
	check(t, os.CopyFS(dir, archive))
	return dir
}

// A node is an FSM on the log of a data directory.
type node struct {
	*fsm.FSM
	t   *testing.T
	log *raftlog.Log
}

// openNode applies nothing.
func openNode(t *testing.T, data string) node {
	dir := filepath.Join(data, "raft")
	survivor := must(consensus.Inspect(t.Context(), dir, func(_, _ uint64) {}))
	n := node{t: t, log: must(raftlog.Open(dir, raftlog.Options{ReadOnly: true}))}
	n.FSM = must(fsm.Open(fsm.Config{Dir: data, Cluster: survivor.Cluster, Log: n.log}))
	t.Cleanup(func() { check(t, errors.Join(n.Close(), n.log.Close())) })
	return n
}

func (n node) catchUp() node {
	check(n.t, n.Replay(n.t.Context(), n.log.Last(), nil))
	return n
}

// ledger applies a sequel, and then spells out all that the node holds. It uses no text of the
// build's own, since that may change.
func (n node) ledger(sequel []byte) string {
	var text strings.Builder
	fmt.Fprintf(&text, "stored through %d with root %x\n", n.Index(), [32]byte(n.Status().Root))
	response := n.Apply(&raft.Log{Index: n.log.Last() + 1, Data: sequel}).(fsm.Response)
	check(n.t, response.Err)
	for _, result := range response.Results {
		fmt.Fprintf(&text, "sequel: index %d repeated %t refused %t\n", result.Index, result.Repeated, result.Refusal != nil)
	}
	for index := kernel.Index(1); index <= n.Index(); index++ {
		n.describe(&text, must(n.Record(index)))
	}
	for _, p := range n.Principals("", 100) {
		fmt.Fprintf(&text, "principal %s role %d key %x proxy %v revoked %t changed %d\n", p.Name, p.Role, p.Key, p.Proxy, p.Revoked, p.Changed)
	}
	for _, r := range n.Routes() {
		fmt.Fprintf(&text, "route %s kind %d proxy %v cursor %d.%d\n", r.Name, r.Kind, r.Proxy, r.Cursor.Index, r.Cursor.Ordinal)
		for _, event := range must(n.Externals(r.Name, fsm.Place{}, 100)) {
			fmt.Fprintf(&text, "\tevent %s\n", event.ID)
		}
	}
	check(n.t, n.Verify(func() error { return nil }))
	return text.String()
}

func (n node) describe(text *strings.Builder, record fsm.Record) {
	r := record.Receipt
	fmt.Fprintf(text, "%d kind %d %q by %q time %d reason %d %q gas %d of %d result %.4x root %x\n",
		record.Index, record.Kind, record.RequestID, record.Submitter, record.Time, r.Reason, r.Message,
		r.Gas, record.GasLimit, [32]byte(r.Result.Hash()), [32]byte(must(n.Root(record.Index))))
	for _, e := range r.Entries {
		fmt.Fprintf(text, "\tentry %d of %v from %v: %.4x\n", e.Position, e.Object, e.Caller, [32]byte(e.Message.Hash()))
	}
	for _, x := range r.Externals {
		fmt.Fprintf(text, "\texternal from %v to %.4x: %.4x\n", x.Sender, [32]byte(x.Target.Hash()), [32]byte(x.Message.Hash()))
	}
}

func (f fixture) expectLedger(n node) {
	n.t.Helper()
	got := strings.Split(n.ledger(must(os.ReadFile(f.path(sequelFile)))), "\n")
	for i, want := range strings.Split(string(must(os.ReadFile(f.path(ledgerFile)))), "\n") {
		if i >= len(got) || got[i] != want {
			n.t.Fatalf("%s:%d\ngot  %q\nwant %q", f.path(ledgerFile), i+1, got[min(i, len(got)-1)], want)
		}
	}
}

// stored returns where the data directory and the backup end.
func (f fixture) stored() (p backup.Point) {
	var root []byte
	must(fmt.Sscanf(string(must(os.ReadFile(f.path(ledgerFile)))), "stored through %d with root %x", &p.Index, &root))
	copy(p.Root[:], root)
	return p
}

func forEachFixture(t *testing.T, test func(*testing.T, fixture)) {
	t.Parallel()
	for _, f := range []fixture{open, secured} {
		t.Run(string(f), func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

func TestTheStateOpensAsItIs(t *testing.T) {
	forEachFixture(t, func(t *testing.T, f fixture) {
		n := openNode(t, f.unpack(t, t.TempDir()))
		if n.Index() != f.stored().Index {
			t.Fatalf("it opened at index %d, not %d", n.Index(), f.stored().Index)
		}
		f.expectLedger(n.catchUp())
	})
}

func TestTheSnapshotOpens(t *testing.T) {
	t.Parallel()
	data := open.unpack(t, t.TempDir())
	check(t, os.RemoveAll(filepath.Join(data, "state")))
	n := openNode(t, data)
	if n.Index() == 0 {
		t.Fatal("the snapshot was not used")
	}
	open.expectLedger(n.catchUp())
}

func TestTheLogReplaysToTheSameReceipts(t *testing.T) {
	forEachFixture(t, func(t *testing.T, f fixture) {
		data := f.unpack(t, t.TempDir())
		check(t, errors.Join(os.RemoveAll(filepath.Join(data, "state")), os.RemoveAll(filepath.Join(data, "snapshots"))))
		n := openNode(t, data)
		if n.Index() != 0 {
			t.Fatalf("it began at index %d", n.Index())
		}
		f.expectLedger(n.catchUp())
	})
}

func TestTheBackupRestores(t *testing.T) {
	forEachFixture(t, func(t *testing.T, f fixture) {
		data := t.TempDir()
		must(backup.Restore(t.Context(), f.path(backupFile), backup.Target{Data: data, Name: "n1"}, quietly))
		f.expectLedger(openNode(t, data).catchUp())
	})
}

func TestANodeServesTheDataDirectoryAndKeepsItsKey(t *testing.T) {
	t.Parallel()
	c, want := testcluster.New(t, 1), open.stored()
	open.unpack(t, c.Nodes[0].Data)
	c.Nodes[0].Start()
	if got := c.Settle().Nodes[0]; got.Applied != want.Index || string(got.Root) != string(want.Root[:]) {
		t.Fatalf("it stands at %+v, want %v", got, want)
	}
	if _, err := os.Stat(filepath.Join(c.Nodes[0].Data, "set-aside")); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("it set something aside:\n%s", c.Nodes[0].Log())
	}
	receipt, file := c.CLI("submit", "-").Input("[[? 1 14 * 0] [? 3 0]]").Receipt(0), filepath.Join(t.TempDir(), "new.proof")
	c.CLI("prove", fmt.Sprint(receipt.Index), "--out", file).Expect(0)
	testcluster.CLI(t, "verify", file, "--pin", open.path(pinFile)).Expect(0)
}

// The further files of the open fixture.
const (
	pinFile     = "ledger.pin"
	proofFile   = "transfer.proof"
	effectsFile = "effects.proof"
	birthFile   = "bank.birth"
	excerptFile = "bank.excerpt"
)

func TestTheProofsVerify(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{
		{"verify", open.path(proofFile)},
		{"verify", open.path(effectsFile)},
		{"replay", open.path(excerptFile)},
	} {
		testcluster.CLI(t, append(args, "--pin", open.path(pinFile))...).Expect(0)
	}
	// The CLI would hold a birth to what today's compiler makes of a source, and that may change.
	p, _, err := proof.Open(must(os.ReadFile(open.path(birthFile))), must(os.ReadFile(open.path(pinFile))))
	if check(t, err); p.Birth == nil || p.Birth.Greeting == nil {
		t.Fatalf("the birth is %+v", p.Birth)
	}
}

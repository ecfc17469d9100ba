package jepsen

import (
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

const seamPath = "github.com/sendkernel/sendkernel/test/jepsen-lite/seam"

func before(file, anchor, code string) testcluster.Patch {
	return testcluster.Patch{File: file, Old: anchor, New: code + "\n" + anchor}
}

func after(file, anchor, code string) testcluster.Patch {
	return testcluster.Patch{File: file, Old: anchor, New: anchor + "\n" + code + "\n"}
}

// hooks let a node obey the orders of package seam.
var hooks = []testcluster.Patch{
	after("cmd/node/main.go", "func main() {", "seam.Plug()"),
	{File: "internal/consensus/replica.go", Old: "c.Clock = time.Now", New: "c.Clock = seam.Now"},
	before("internal/disk/disk.go", "s := Space{Free: free,", "if seam.DiskIsFull() { free = 0 }"),
	{File: "internal/store/store.go", Old: "c.FS = vfs.Default", New: "c.FS = seam.StateFS()"},
	before("internal/raftlog/log.go", "if err := l.load(); err != nil {", "seam.WatchLog(l.file.(*raftboltdb.BoltStore))"),
	after("internal/raftlog/fault.go", "err := contain(change)", "if err == nil { seam.LogCommitted() }"),

	before("snapshot/snapshot.go", "if err := s.state.Checkpoint(dir); err != nil {", "seam.DieInSnapshot.Step()"),
	before("snapshot/snapshot.go", "m, err := describe(dir)", "seam.DieInSnapshot.Step()"),
	before("snapshot/snapshot.go", "err = s.publish(temporary, info)", "seam.DieInSnapshot.Step()"),
	before("snapshot/snapshot.go", "dirs, err := list(s.dir)", "seam.DieInSnapshot.Step()"),

	before("snapshot/recover.go", "if err := writeFile(filepath.Join(dir, restoredFile)", "seam.DieInRebuild.Step()"),
	before("snapshot/recover.go", `r.Logger.Info("restored the state from a snapshot"`, "seam.DieInRebuild.Step()"),
	after("internal/node/run.go", "tell := func(raftIndex uint64) {", "seam.DieInRebuild.Step()"),

	before("internal/consensus/formation.go", `return r.settle("joined a cluster"`, "seam.DieInJoin.Step()"),
	before("internal/consensus/formation.go", "r.network.Enter(", "seam.DieInJoin.Step()"),
	before("internal/raftlog/entries.go", "l.recent.add(entries)", "seam.DieInJoin.Step()"),
	before("internal/consensus/change.go", "return n.dropReplaced()", "seam.DieAdmitting.Step()"),
}

// plants are the bugs. The last of them, [seam.NoSync], is in package seam.
var plants = []testcluster.Patch{
	after("internal/consensus/read.go", "func (r *Replica) ReadIndex(ctx context.Context) (uint64, error) {",
		"if seam.StaleReads.Planted() { return r.Stats().Applied, nil }"),

	// The leader counts a follower that is slow to answer as having the entries.
	after("transport/send.go", "response, err := t.append(id, address, Bulk, request)",
		"if err != nil && seam.EarlyAck.Planted() { return raft.AppendEntriesResponse{Term: request.Term, Success: true}, nil }"),
	after("transport/send.go", "timeout *= appendTimeouts", "if seam.EarlyAck.Planted() { timeout = 50 * time.Millisecond }"),

	// The store forgets request IDs. Were they only ignored, it would refuse to write one twice.
	after("internal/store/tail.go", "func (t *tailRequests) add(key []byte, index kernel.Index) {", "if seam.NoDeduplication.Planted() { return }"),

	before("kernel/kernel.go", "abort, err := attempt(func() {", "if seam.Nondeterminism.Planted() { defer func() { receipt.Gas += Gas(seam.Noise) }() }"),

	before("kernel/kernel.go", "receipt.Reason, receipt.Message, receipt.Source =", `
		if abort.Reason != Committed && seam.HalfAppliedAbort.Planted() {
			attempt(func() { receipt, delta = m.commit(graph.Value{}, r) })
		}`),
}

// patches returns the hooks and the plants, and the imports that they need. They make one build, in
// which a variable chooses the bug.
func patches() []testcluster.Patch {
	all := slices.Concat(hooks, plants)
	var files []string
	for _, p := range all {
		if !slices.Contains(files, p.File) {
			files = append(files, p.File)
			all = append(all, after(p.File, "\nimport (", `"`+seamPath+`"`))
		}
	}
	return all
}

// Building the patches is left to the longer runs, so this tells at once whoever has moved an anchor.
func TestEveryPatchHasItsAnchor(t *testing.T) {
	for _, p := range patches() {
		source, err := os.ReadFile(filepath.Join(testcluster.Root(t), p.File))
		if err == nil {
			_, err = parser.ParseFile(token.NewFileSet(), p.File, strings.Replace(string(source), p.Old, p.New, 1), 0)
		}
		if count := strings.Count(string(source), p.Old); count != 1 || err != nil {
			t.Errorf("%s has %q %d times, and patched gives the error %v; update test/jepsen-lite/patches_test.go", p.File, p.Old, count, err)
		}
	}
}

func TestTheReleasedBinaryHasNoSeams(t *testing.T) {
	binary, err := os.ReadFile(testcluster.Binary(t, "send-node"))
	if err != nil {
		t.Fatal(err)
	}
	if has := func(pkg string) bool { return strings.Contains(string(binary), pkg+".") }; has(seamPath) || !has("internal/raftlog") {
		t.Error("send-node has package seam, or no longer names its packages")
	}
}

package version1_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// A later version is switched on by a command of a new kind. A node that was not upgraded must stop
// at it, each time that it is started, and harm nothing that the upgraded build will need.
func TestANodeStopsCleanlyAtALaterVersion(t *testing.T) {
	t.Parallel()
	n := testcluster.New(t, 1).Nodes[0]
	log := must(raftlog.Open(filepath.Join(open.unpack(t, n.Data), "raft"), raftlog.Options{}))
	var last raft.Log
	check(t, log.GetLog(log.Last(), &last))
	const format, time, commands, kind = 1, 0, 1, 127
	later := &raft.Log{Index: last.Index + 1, Term: last.Term, Data: []byte{format, time, commands, kind}}
	check(t, errors.Join(log.StoreLog(later), log.Close()))

	for run := 1; run <= 2; run++ {
		n.Start()
		if code := n.Wait(); code != 1 || strings.Count(n.Log(), "upgrade send-node") < run {
			t.Fatalf("exit %d:\n%s", code, n.Log())
		}
	}
	stopped, want := openNode(t, n.Data), open.stored()
	if got := stopped.Status(); got.Index != want.Index || got.Root != want.Root || stopped.log.Last() < later.Index {
		t.Fatalf("it stands at %+v with %d entries, want %v", got, stopped.log.Last(), want)
	}
}

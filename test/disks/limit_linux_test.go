package disks

import (
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

// limitFiles has the kernel fail a running node's writes beyond an offset in any file.
func limitFiles(t *testing.T, n *testcluster.Node, size uint64) {
	t.Helper()
	fsmtest.Check(t, unix.Prlimit(n.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: size}, nil))
}

func TestAWriteErrorUnderTEndsOneNode(t *testing.T) {
	for role, pick := range map[string]func(*testcluster.Cluster) *testcluster.Node{
		"leader":   (*testcluster.Cluster).Leader,
		"follower": func(c *testcluster.Cluster) *testcluster.Node { return c.Followers()[0] },
	} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			c := testcluster.Start(t, 3)
			l, victim := newLedger(t, c), pick(c)
			limitFiles(t, victim, 512<<10)
			// The program ignores its input, so only T keeps that.
			l.writeUntilLogged(victim, fatal, sexpr.Pair(fsmtest.Value("[?, 0, 0]"), noise(100<<10)))
			requireFailure(t, victim, filepath.Join(victim.Data, "raft", "log.db"), "file too large")
			l.write(small)
			victim.Start()
			l.requireWhole(victim)
		})
	}
}

func TestAWriteErrorUnderKEndsOneNode(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	l, victim := newLedger(t, c), c.Leader()
	// The object's answer is in T once, and in K with every receipt.
	answersNoise := sexpr.Chain(fsmtest.Value("!"), noise(200<<10), sexpr.Atom(0))
	l.write(sexpr.Pair(fsmtest.Value("[?, 1, KERNEL, *, 0]"), answersNoise))
	limitFiles(t, victim, 1<<20)
	testcluster.Eventually(t, "the node ends", func() bool {
		for range 8 {
			l.write(fsmtest.Value("[[?, 1, 14, *, 0], 0]"))
		}
		c.CLI("snapshot").Run() // It has K flushed now.
		return !victim.Running()
	})
	requireFailure(t, victim, filepath.Join(victim.Data, "state"), "file too large")
	l.write(small)
	victim.Start()
	l.requireWhole(victim)
}

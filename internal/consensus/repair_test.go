package consensus

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/raftlog"
)

// damage changes a word in a node's log, in place and under its checksum.
func (n *node) damage(word string) {
	t, path := n.cluster.t, filepath.Join(n.config.Dir, raftlog.FileName)
	t.Helper()
	image, err := os.ReadFile(path)
	check(t, err)
	if !bytes.Contains(image, []byte(word)) {
		t.Fatalf("the log has no %q", word)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	check(t, err)
	defer file.Close()
	for at := range image {
		if bytes.HasPrefix(image[at:], []byte(word)) {
			_, err := file.WriteAt([]byte(strings.ToUpper(word)), int64(at))
			check(t, err)
		}
	}
}

// extend gives a stopped node entries that it does not know to be committed.
func (n *node) extend(commands ...string) {
	check(n.cluster.t, withLog(n.config.Dir, raftlog.Options{}, func(log *raftlog.Log) error {
		var last raft.Log
		err := log.GetLog(log.Last(), &last)
		for i := 0; err == nil && i < len(commands); i++ {
			err = log.StoreLog(&raft.Log{Index: log.Last() + 1, Term: last.Term, Data: []byte(commands[i])})
		}
		return err
	}))
}

func TestDamageSilencesARunningReplicaUntilItIsRepaired(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	c.write("precious", strings.Repeat("so that the entries have a page of their own", 50))
	c.agree()
	n := c.follower()
	r := n.r()
	n.damage("precious")

	wantError(t, r.Scrub(t.Context(), func() error { return nil }), raftlog.ErrDamaged, "wrong checksum")
	<-r.Damaged()
	eventually(t, "raft has stopped", func() bool { return r.Stats().State == raft.Shutdown })
	r.Stop()
	check(t, r.Repair(t.Context()))
	n.forget()
	check(t, r.Start(n.fsm, n.snapshots))
	c.write("after")
	c.agree("precious", "after")
	check(t, r.Scrub(t.Context(), func() error { return nil }))
}

func TestADamagedLastEntryIsKeptWhileNoPeerAnswers(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	c.write("precious")
	c.agree()
	n := c.follower()
	last := n.r().Log().Last()
	n.kill()
	n.damage("precious")
	c.isolate(n)
	n.start()
	c.awaitLog("neither votes nor serves")
	if stats := n.r().Stats(); stats.State != raft.Shutdown || stats.Last != last {
		t.Errorf("it is a %v with %d of its %d entries", stats.State, stats.Last, last)
	}
	c.heal()
	c.write("after")
	c.agree("precious", "after")
}

// An old leader's entries that never committed must not be left around the copy.
func TestDamageInAStaleTail(t *testing.T) {
	for _, word := range []string{"stale-one", "stale-two", "stale-three"} {
		for _, later := range [][]string{{"a"}, {"a", "b", "c", "d"}} {
			t.Run(word, func(t *testing.T) {
				t.Parallel()
				c := form(t, 3)
				c.write("first")
				c.agree()
				old := c.leader()
				old.kill()
				old.extend("stale-one", "stale-two", "stale-three")
				old.damage(word)
				c.write(later...)
				old.forget()
				old.start()
				if got := c.agree(later...); slices.ContainsFunc(got, func(s string) bool { return strings.Contains(strings.ToLower(s), "stale") }) {
					t.Errorf("applied %q", got)
				}
				check(t, old.r().Scrub(t.Context(), func() error { return nil }))
			})
		}
	}
}

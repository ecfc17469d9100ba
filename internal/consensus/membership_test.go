package consensus

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/raftlog"
)

func TestGrowsAndShrinksUnderLoad(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	for range 4 {
		c.newNode()
	}
	l := c.load()
	for _, n := range c.nodes[1:] {
		check(t, c.leader().r().AddMember(t.Context(), n.config.Name, n.port.address(), false))
		n.config.Join = []string{c.nodes[0].port.address()}
		n.start()
		c.awaitRole(n, Voter)
	}
	for range 4 {
		l.awaitMore(t)
		leader := c.leader()
		check(t, leader.r().RemoveMember(t.Context(), leader.config.Name))
		wantError(t, leader.failure(), ErrRemoved, "")
	}
	l.verify(c)
	if members := c.leader().r().Members(); len(members) != 1 {
		t.Errorf("%v remain", members)
	}
}

func TestKeepsTheQuorum(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	dead := c.follower()
	dead.kill()
	a, b := c.up()[0], c.up()[1]
	wantError(t, a.r().RemoveMember(t.Context(), a.config.Name), ErrRefused, "the quorum would be lost")
	wantError(t, a.r().DemoteMember(t.Context(), b.config.Name), ErrRefused, dead.config.Name+"; bring back")
	wantError(t, a.r().TransferLeadership(t.Context(), dead.config.Name), ErrRefused, "answering")
	check(t, a.r().RemoveMember(t.Context(), dead.config.Name))
	check(t, a.r().DemoteMember(t.Context(), b.config.Name))
	wantError(t, a.r().RemoveMember(t.Context(), a.config.Name), ErrRefused, "only voter")
	c.write("still")
	c.agree("still")
}

func TestMistypedAddressHarmsNobody(t *testing.T) {
	t.Parallel()
	ours, theirs := form(t, 1), form(t, 1)
	r, stranger := ours.nodes[0].r(), theirs.nodes[0]
	check(t, r.AddMember(t.Context(), "nobody", newPort(t).address(), false))
	check(t, r.AddMember(t.Context(), "n2", stranger.port.address(), false))
	wantError(t, r.PromoteMember(t.Context(), "n2"), ErrRefused, "not joined")

	joiner := ours.newNode()
	joiner.config.Join = []string{ours.nodes[0].port.address()}
	joiner.start()
	ours.awaitLog("the cluster expects n2 at " + stranger.port.address())
	ours.write("unharmed")
	if stats := stranger.r().Stats(); stats.RefusedCalls > 0 || stranger.r().Err() != nil {
		t.Errorf("the other cluster was disturbed: %+v, %v", stats, stranger.r().Err())
	}

	check(t, r.MoveMember(t.Context(), "n2", joiner.port.address()))
	ours.awaitRole(joiner, Voter)
	wantError(t, r.MoveMember(t.Context(), "n2", stranger.port.address()), ErrRefused, "the node at")
	wantError(t, r.MoveMember(t.Context(), "n2", newPort(t).address()), ErrRefused, "no node answers")
	ours.agree("unharmed")
}

func TestLeaderAtTheWrongAddressHandsOver(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	astray := c.leader()
	witness, absent := c.except(astray)[0], c.except(astray)[1]
	absent.kill()
	astray.kill()
	astray.port = newPort(t)
	astray.start()

	// Of these two only the one astray can call a quorum, so it leads, and must stay.
	c.awaitLog(astray.config.Name + ": this node's recorded address does not reach it")
	eventually(t, "the follower says why it is not ready", func() bool {
		err := witness.r().LeaderErr()
		return err != nil && strings.Contains(err.Error(), "cannot call the leader, "+astray.config.Name)
	})
	c.write("astray")

	absent.start()
	if !slices.Contains(witness.read(), "astray") {
		t.Error("a write was lost in the hand-over")
	}
	check(t, witness.r().MoveMember(t.Context(), astray.config.Name, astray.port.address()))
	c.agree("astray")
}

func TestBadChangesAreRefused(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	r, ctx, own := c.nodes[0].r(), t.Context(), c.nodes[0].port.address()
	before := r.Log().Last()
	check(t, r.AddMember(ctx, "n1", own, false))
	check(t, r.PromoteMember(ctx, "n1"))
	check(t, r.EnsureRemoved(ctx, "n9"))
	check(t, r.TransferLeadership(ctx, "n1"))
	wantError(t, r.AddMember(ctx, "n1", "127.0.0.1:1", false), ErrRefused, "already a member")
	wantError(t, r.AddMember(ctx, "n2", own, false), ErrRefused, "is the address of n1")
	wantError(t, r.AddMember(ctx, "n2", "7201", false), ErrRefused, "HOST:PORT")
	wantError(t, r.AddMember(ctx, "n2/0123456789abcdef", "127.0.0.1:1", false), ErrRefused, "not a node name")
	wantError(t, r.RemoveMember(ctx, "n\x1b9"), ErrRefused, `no member named "n\x1b9"; the members are n1`)
	wantError(t, r.TransferLeadership(ctx, ""), ErrRefused, "only voter")
	if r.Log().Last() != before {
		t.Error("a change with no effect was written to the log")
	}
	for i := 1; i < MaxMembers; i++ {
		check(t, r.AddMember(ctx, fmt.Sprint("m", i), newPort(t).address(), true))
	}
	wantError(t, r.AddMember(ctx, "extra", "127.0.0.1:1", false), ErrRefused, "limit")

	unreachable := plan(t, 0)
	n := unreachable.newNode()
	n.config.Address = "0.0.0.0:7201"
	n.start()
	wantError(t, unreachable.leader().r().AddMember(ctx, "n2", "127.0.0.1:1", false), ErrRefused, "--advertise-peer")
}

func TestRolesAndLeadershipChange(t *testing.T) {
	t.Parallel()
	c := form(t, 2)
	n := c.grow(true)
	wantError(t, n.r().TransferLeadership(t.Context(), "n3"), ErrRefused, "read-only")
	n.wipe()
	n.start()
	c.awaitRole(n, ReadOnly)

	check(t, n.r().PromoteMember(t.Context(), "n3"))
	eventually(t, "n3 leads three voters", func() bool { // A loaded machine may hold another election.
		check(t, n.r().TransferLeadership(t.Context(), "n3"))
		statuses, err := c.nodes[0].r().ListMembers(t.Context())
		check(t, err)
		return slices.EqualFunc(statuses, c.nodes, func(s MemberStatus, of *node) bool {
			return s.ID == of.r().Identity().ID && s.Leader == (of == n) && s.Role == Voter && s.Reachable && s.Match > 0
		})
	})
	check(t, n.r().DemoteMember(t.Context(), "n3"))
	c.awaitRole(n, ReadOnly)
	c.write("after")
	c.agree("after")

	c.isolate(n)
	if statuses, err := n.r().ListMembers(t.Context()); err != nil || len(statuses) != 3 || statuses[0].Reachable || statuses[0].Leader {
		t.Errorf("with no leader, got %+v, %v", statuses, err)
	}
	wantError(t, n.r().RemoveMember(briefly(t), "n1"), ErrNoLeader, "")
}

func TestLearnerVotesOnlyWhenReady(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	r, n := c.nodes[0].r(), c.newNode()
	check(t, r.AddMember(t.Context(), "n2", n.port.address(), false))
	n.config.Join = []string{c.nodes[0].port.address()}
	n.fsm.stall.Lock()
	n.start()
	eventually(t, "the learner has the log", func() bool { return n.r().Log().Last() == r.Log().Last() })
	err := r.PromoteMember(t.Context(), "n2")
	members := r.Members()
	n.fsm.stall.Unlock()
	wantError(t, err, ErrRefused, "cannot promote n2")
	if members[1].Role != Learner {
		t.Errorf("with nothing applied, it is %+v", members[1])
	}
	c.awaitRole(n, Voter)
}

func TestNodeRemovedWhileAwayStops(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	n := c.follower()
	n.kill()
	check(t, c.leader().r().RemoveMember(t.Context(), n.config.Name))
	before := c.journal.String()
	n.start()
	wantError(t, n.failure(), ErrRemoved, "member add")
	if won := n.config.Name + ".raft: pre-vote successful"; strings.Count(c.journal.String(), won) > strings.Count(before, won) {
		t.Error("it started an election")
	}
	c.write("after")
}

// TestHalfDoneAdmissionIsCompleted leaves what a leader would that died between
// adding an incarnation and removing the one before.
func TestHalfDoneAdmissionIsCompleted(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	gone := c.follower()
	gone.kill()
	successor := Member{ID: newID(gone.config.Name), Address: gone.port.address(), Role: Learner}
	var n *run
	eventually(t, "a successor is added", func() bool {
		n = c.leader().r().running.Load()
		return n.put(successor, "admitted a node") == nil
	})
	eventually(t, "the old incarnation is removed", func() bool { return len(n.roster()) == 3 && len(n.roster().voters()) == 2 })
}

func (n *node) inspect() (Survivor, error) {
	return Inspect(n.cluster.t.Context(), n.config.Dir, func(uint64, uint64) {})
}

func TestRecoveryKeepsTheLogAndFences(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	survivor, old := c.nodes[2], c.nodes[:2]
	survivor.kill()
	c.write("lost")
	for _, n := range old {
		n.kill()
	}
	found, err := survivor.inspect()
	check(t, err)
	if len(found.Members) != 3 || found.Committed < 4 || found.LastIndex < found.Committed || found.LastAppended.IsZero() {
		t.Errorf("found %+v", found)
	}
	later, err := Recover(survivor.config.Dir, found)
	check(t, err)
	survivor.forget()
	survivor.start()
	c.write("new")
	if got := survivor.r().Identity(); got.Epoch != later || later.Number != 2 || got.Cluster != found.Cluster {
		t.Errorf("%+v became %+v", found.Identity, got)
	}

	for _, n := range old {
		n.start()
		wantError(t, n.failure(), ErrSuperseded, later.String())
		_, err := n.open()
		wantError(t, err, ErrSuperseded, "")
	}
	fenced, err := old[0].inspect()
	check(t, err)
	if last, err := Recover(old[0].config.Dir, fenced); err != nil || !last.After(later) {
		t.Errorf("a fenced node recovered to epoch %s, %v", last, err)
	}

	for _, n := range old {
		n.wipe()
		n.start()
		c.awaitRole(n, Voter)
	}
	if slices.Contains(c.agree("a", "b", "c", "new"), "lost") {
		t.Error("the abandoned history came back")
	}
}

func TestRecoveryRefuses(t *testing.T) {
	t.Parallel()
	c := plan(t, 1)
	n := c.nodes[0]
	_, err := n.inspect()
	wantError(t, err, nil, "holds no log")
	n.start()
	c.write("a")
	_, err = n.inspect()
	wantError(t, err, raftlog.ErrLocked, "")
	n.kill()
	stale, err := n.inspect()
	check(t, err)
	n.start()
	c.write("b")
	n.kill()
	_, err = Recover(n.config.Dir, stale)
	wantError(t, err, nil, "has changed")
}

func commands(count int, last error) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for i := range count {
			if !yield(fmt.Append(nil, "command ", i), nil) {
				return
			}
		}
		if last != nil {
			yield(nil, last)
		}
	}
}

func TestFoundedLogServes(t *testing.T) {
	t.Parallel()
	const count = foundBatchEntries + 5
	c := plan(t, 3)
	first := c.nodes[1]
	founding := Founding{Dir: first.config.Dir, Name: "n2", Peers: first.config.InitialCluster}
	identity, err := Found(founding, commands(count, nil))
	check(t, err)
	_, err = Found(founding, commands(1, nil))
	wantError(t, err, nil, "not empty")
	if found, err := first.inspect(); err != nil || found.Committed != count+1 {
		t.Errorf("found %+v, %v", found, err)
	}
	for _, n := range c.nodes {
		n.start()
	}
	for _, n := range c.nodes {
		c.awaitRole(n, Voter)
	}
	if got := c.agree("command 0"); len(got) != count || c.nodes[0].r().Identity().Cluster != identity.Cluster {
		t.Errorf("%d commands in cluster %+v", len(got), c.nodes[0].r().Identity())
	}
}

func TestFailedFoundingLeavesNothing(t *testing.T) {
	t.Parallel()
	parent, cut := t.TempDir(), errors.New("cut short")
	_, err := Found(Founding{Dir: filepath.Join(parent, "raft"), Name: "n1"}, commands(3, cut))
	wantError(t, err, cut, "")
	if left, err := os.ReadDir(parent); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

// BenchmarkCatchUp times a joiner on a log of small entries, its worst case.
func BenchmarkCatchUp(b *testing.B) {
	const count = 100_000
	for b.Loop() {
		b.StopTimer()
		c := plan(b, 1)
		_, err := Found(Founding{Dir: c.nodes[0].config.Dir, Name: "n1"}, commands(count, nil))
		check(b, err)
		c.nodes[0].start()
		c.leader()
		b.StartTimer()
		c.grow(false)
	}
	b.ReportMetric(float64(count*b.N)/b.Elapsed().Seconds(), "entries/s")
}

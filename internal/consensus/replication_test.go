package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/sendkernel/sendkernel/internal/wait"
)

func TestOutcomesAreHonest(t *testing.T) {
	t.Parallel()
	c := form(t, 1) // With one voter, a loaded machine cannot change the leader.
	leader, follower := c.nodes[0], c.grow(true)
	applied, err := leader.r().Propose(t.Context(), []byte("d"))
	check(t, err)
	if commands := c.agree("d"); applied.Response != len(commands) || applied.Index > leader.r().Log().Committed() {
		t.Errorf("got %+v for the last of %q", applied, commands)
	}

	_, err = follower.r().Propose(t.Context(), []byte("never"))
	wantError(t, err, ErrNotAppended, ErrNotLeader.Error())
	_, err = leader.r().Propose(t.Context(), make([]byte, MaxEntryBytes+1))
	wantError(t, err, ErrNotAppended, "over the limit")

	leader.fsm.stall.Lock()
	ctx, leave := context.WithCancel(t.Context())
	go func() {
		until(t.Context(), func() bool { return leader.r().Log().Last() > applied.Index })
		leave()
	}()
	_, err = leader.r().Propose(ctx, []byte("late"))
	leader.fsm.stall.Unlock()
	wantError(t, err, ErrUnknown, "")
	if slices.Contains(c.agree("late"), "never") {
		t.Error("a command that was not appended was applied")
	}
}

func TestPartitionedLeadersTailIsDropped(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	old := c.leader()
	c.isolate(old)
	_, err := old.r().Propose(t.Context(), []byte("doomed"))
	if !errors.Is(err, ErrUnknown) && !errors.Is(err, ErrNotAppended) {
		t.Fatalf("a leader with no quorum answered %v", err)
	}
	c.write("kept")
	c.heal()
	if slices.Contains(c.agree("kept"), "doomed") {
		t.Error("an uncommitted command was applied")
	}
	check(t, old.r().Err())
}

func TestStoppingReleasesEveryCaller(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	n := c.nodes[0]
	r := n.r()
	n.fsm.stall.Lock()
	const callers = 2 * maxProposals
	results := make(chan error, callers)
	before := r.Log().Last()
	for i := range callers {
		go func() {
			_, err := r.Propose(t.Context(), fmt.Append(nil, i))
			results <- err
		}()
	}
	eventually(t, "the proposals fill every slot", func() bool { return r.Log().Last() == before+maxProposals })
	var stopping sync.WaitGroup
	stopping.Go(r.Stop)
	unknowns := 0
	for range callers {
		if err := <-results; errors.Is(err, ErrUnknown) {
			unknowns++
		} else {
			wantError(t, err, ErrNotAppended, "")
		}
	}
	n.fsm.stall.Unlock()
	stopping.Wait()
	if appended := r.Log().Last() - before; unknowns != maxProposals || appended != maxProposals {
		t.Errorf("%d were appended and %d unknown, want %d", appended, unknowns, maxProposals)
	}
	_, err := r.ReadIndex(t.Context())
	wantError(t, err, ErrStopped, "")
}

func TestRaftStartsAgainInOneProcess(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	n := c.leader()
	n.r().Stop()
	if n.r().CaughtUp() || n.r().Stats().State != raft.Shutdown {
		t.Error("a stopped replica looks alive")
	}
	c.write("meanwhile")

	n.forget()
	for entry, err := range n.r().Log().Entries(1, n.r().Log().Committed()) {
		check(t, err)
		n.fsm.ApplyBatch([]*raft.Log{entry})
	}
	if _, replayed := n.fsm.state(); !slices.Contains(replayed, "c") {
		t.Errorf("the watermark covers only %q", replayed)
	}
	check(t, n.r().Start(n.fsm, n.snapshots))
	c.agree("a", "meanwhile")
}

func TestSnapshotsTruncateNothing(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	for _, n := range c.nodes {
		eventually(t, "a snapshot is taken", func() bool { return n.r().running.Load().raft.Snapshot().Error() == nil })
	}
	restarted := c.follower()
	restarted.kill()
	restarted.start()
	c.grow(false)
	c.agree("a", "b", "c")
	for _, n := range c.nodes {
		for _, err := range n.r().Log().Entries(1, n.r().Log().Committed()) {
			check(t, err)
		}
		if listed, _ := n.snapshots.List(); len(listed) == 0 && n != c.nodes[3] || n.r().Stats().RefusedSnapshots > 0 {
			t.Errorf("%s has snapshots %v and %+v", n.config.Name, listed, n.r().Stats())
		}
	}
	if trailing := restarted.r().running.Load().raft.ReloadableConfig().TrailingLogs; trailing+1 != 0 {
		t.Errorf("raft keeps only %d entries behind a snapshot", trailing)
	}
}

func TestLargeEntriesReachAJoiner(t *testing.T) {
	t.Parallel()
	c := form(t, 1)
	var large []string
	for _, letter := range "xyz" {
		large = append(large, strings.Repeat(string(letter), MaxEntryBytes))
	}
	c.write(large...)
	c.grow(false)
	c.agree(large...)
}

func TestReturningFollowerDisturbsNobody(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	away := c.follower()
	c.isolate(away)
	c.write("missed")
	eventually(t, "it stands for election", func() bool { return away.r().Stats().State == raft.Candidate })
	term := away.r().Stats().Term
	if away.r().CaughtUp() {
		t.Error("an isolated node is caught up")
	}
	for range 2 { // Long enough for it to stand again.
		_, err := away.r().ReadIndex(briefly(t))
		wantError(t, err, ErrNoLeader, "")
	}
	if got := away.r().Stats().Term; got != term {
		t.Errorf("alone, it went from term %d to %d, which would depose the leader", term, got)
	}
	c.heal()
	c.agree("missed")
}

// load proposes distinct commands at every node until it is stopped.
type load struct {
	writers sync.WaitGroup
	stopped atomic.Bool

	mu       sync.Mutex
	outcomes map[string]error
	applied  int
}

func (c *cluster) load() *load {
	l := &load{outcomes: map[string]error{}}
	var serial atomic.Int64
	for range 2 {
		l.writers.Go(func() {
			for !l.stopped.Load() && wait.Sleep(c.t.Context(), pollInterval) {
				for _, n := range c.nodes {
					l.propose(c.t, n.r(), fmt.Sprint("load ", serial.Add(1)))
				}
			}
		})
	}
	return l
}

func (l *load) propose(t testing.TB, r *Replica, command string) {
	if r == nil {
		return
	}
	_, err := r.Propose(t.Context(), []byte(command))
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outcomes[command] = err; err == nil {
		l.applied++
	}
}

func (l *load) awaitMore(t *testing.T) {
	count := func() int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.applied
	}
	before := count()
	eventually(t, "more commands commit", func() bool { return count() > before+10 })
}

// verify stops the load and holds each outcome against what was committed.
func (l *load) verify(c *cluster) {
	l.stopped.Store(true)
	l.writers.Wait()
	times := map[string]int{}
	for _, command := range c.agree() {
		times[command]++
	}
	for command, err := range l.outcomes {
		if n := times[command]; n > 1 || err == nil && n == 0 || errors.Is(err, ErrNotAppended) && n > 0 {
			c.t.Errorf("%s was answered %v, and applied %d times", command, err, n)
		}
	}
}

func TestRollingRestartLosesNothing(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	l := c.load()
	for range 3 {
		l.awaitMore(t)
		n := c.leader()
		n.r().Stop()
		n.kill()
		n.start()
		c.awaitRole(n, Voter)
	}
	l.verify(c)
	c.awaitLog("handing over leadership")
}

func TestCallsToALostLeaderEnd(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	var old *node
	var leader Leader
	call := func() error {
		_, err := healthpb.NewHealthClient(leader.Conn).Check(t.Context(), &healthpb.HealthCheckRequest{})
		return err
	}
	eventually(t, "a follower calls its leader", func() bool {
		old = c.leader()
		own, _ := old.r().Leader(t.Context())
		leader, _ = c.except(old)[0].r().Leader(t.Context())
		return own.ID == leader.ID && own.Conn == nil && leader.Conn != nil && call() == nil
	})
	c.isolate(old)
	ended := make(chan error, 1)
	go func() { ended <- call() }()
	select {
	case err := <-ended:
		wantError(t, err, nil, "")
	case <-time.After(patience):
		t.Error("a call with no deadline outlived its leader")
	}
}

func TestReadsSeeAcknowledgedWrites(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	c.grow(true)
	for i := range 20 {
		command := fmt.Sprint("write ", i)
		c.write(command)
		if n := c.nodes[i%4]; !slices.Contains(n.read(), command) {
			t.Fatalf("%s read stale data", n.config.Name)
		}
	}
}

func TestIdleClustersLogStaysStill(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	c.leader().kill()
	c.agree("c") // The last entry is now a no-op, which no FSM is given.
	log := c.leader().r().Log()
	before := log.Last()
	for deadline := time.Now().Add(watermarkInterval); time.Now().Before(deadline); {
		c.agree()
	}
	for entry, err := range log.Entries(before+1, log.Committed()) {
		if err != nil || entry.Type != raft.LogNoop { // A loaded machine may hold an election.
			t.Errorf("reads added %+v, %v", entry, err)
		}
	}
}

func TestNonVotersProveNothing(t *testing.T) {
	t.Parallel()
	c := form(t, 3)
	replica := c.grow(true)
	old := c.leader()
	n := old.r().running.Load()
	term := n.raft.CurrentTerm()
	eventually(t, "the voters answer a probe", func() bool { return n.majorityWithin(n.raft.CurrentTerm()) })
	if n.majorityWithin(term - 1) {
		t.Error("the probes ignore the voters' terms")
	}
	c.isolate(old, replica)
	for _, cutOff := range []*node{old, replica} { // The first is asked while it still thinks that it leads.
		_, err := cutOff.r().ReadIndex(briefly(t))
		wantError(t, err, ErrNoLeader, "")
	}
}

func TestOneClockCannotMoveTheTime(t *testing.T) {
	t.Parallel()
	const year = 365 * 24 * time.Hour
	c := form(t, 3)
	// stamp waits until the leader has heard every running node's present clock.
	stamp := func() (now time.Time) {
		eventually(t, "the leader knows the clocks", func() bool {
			leader := c.leader()
			statuses := leader.r().Followers()
			for i, s := range statuses {
				want := time.Duration(c.nodes[i].skew.Load() - leader.skew.Load())
				if c.nodes[i].r() != nil && (!s.Reachable || (s.Skew-want).Abs() > time.Hour) {
					return false
				}
			}
			var err error
			now, err = leader.r().Now()
			return statuses != nil && err == nil
		})
		return now
	}
	wantOffset := func(offset time.Duration) {
		t.Helper()
		if got := time.Until(stamp()); got > offset || got < offset-time.Hour {
			t.Fatalf("the stamp is off by %v, want %v", got, offset)
		}
	}
	for _, n := range c.nodes {
		for _, skew := range []time.Duration{year, -year, 0} {
			n.skew.Store(int64(skew))
			wantOffset(0)
		}
	}
	c.nodes[0].skew.Store(int64(2 * year))
	c.nodes[1].skew.Store(int64(year))
	wantOffset(year)

	_, err := c.grow(true).r().Now()
	wantError(t, err, ErrNotLeader, "")
}

func TestRoundsAreSharedButNeverStale(t *testing.T) {
	var started atomic.Int64
	r := rounds[int64]{run: func() (int64, error) {
		defer time.Sleep(time.Millisecond)
		return started.Add(1), nil
	}}
	const callers, calls = 16, 50
	var all sync.WaitGroup
	for range callers {
		all.Go(func() {
			for range calls {
				before := started.Load()
				if round, err := r.join(t.Context()); err != nil || round <= before {
					t.Errorf("joined round %d after %d had started: %v", round, before, err)
				}
			}
		})
	}
	all.Wait()
	if started.Load() >= callers*calls {
		t.Error("no round was shared")
	}
}

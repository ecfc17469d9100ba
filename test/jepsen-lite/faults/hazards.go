package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/history"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/proxy"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/stage"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/traffic"
)

// Hazards are scripts aimed at the known weak spots of hashicorp/raft, which chance would seldom hit.
var Hazards = []Fault{
	{"heal-under-load", 0, healUnderLoad},
	{"paused-leader-read", 0, pausedLeaderRead},
	{"interrupted-transfer", 0, interruptedTransfer},
	{"oversized-batch", heavy, oversizedBatch},
	{"callers-at-shutdown", 0, callersAtShutdown},
	{"missed-change", 0, missedChange},
}

// electionPatience is how long a script waits for an election that it has caused.
const electionPatience = 10 * time.Second

// A crowd is more clients, for a moment.
type crowd struct {
	sync.WaitGroup
	calls, waiting atomic.Int64
}

// call has a new client make a request through a node, and go on with others for as long as more says.
func (s *scene) call(ctx context.Context, c *crowd, via string, next func(*rand.Rand) history.Request, more func() bool) {
	r := rand.New(rand.NewPCG(s.rand.Uint64(), 0))
	c.Go(func() {
		for again := true; again; again = more() {
			c.calls.Add(1)
			c.waiting.Add(1)
			s.traffic.Do(ctx, via, next(r))
			c.waiting.Add(-1)
		}
	})
}

func once() bool { return false }

// healUnderLoad lets a leader hear of its successor while it is appending. A node that changes its
// term off raft's main loop would then write entries under the new leader's term.
func healUnderLoad(s *scene) error {
	old, rivals := s.leader, s.followers()
	calls, cancel := s.within(electionPatience)
	defer cancel()
	load, stop := context.WithCancel(calls)
	defer stop()
	var writers crowd
	for _, n := range append(slices.Repeat([]*stage.Node{old}, 3), rivals...) {
		s.call(calls, &writers, n.Name, s.traffic.NewWrite, func() bool { return wait.Sleep(load, 10*time.Millisecond) })
	}
	tails := make([]stage.Tail, len(rivals))
	for i, n := range rivals {
		tails[i] = n.Tail()
	}
	heal := s.cut(old)
	// A leader that is cut off steps down before another is elected, unless it has no time to notice.
	wait.Sleep(s.ctx, s.between(0, 400*time.Millisecond))
	err := old.Pause()
	deposed := stage.Await(s.ctx, electionPatience, func() bool {
		return slices.ContainsFunc(rivals, func(n *stage.Node) bool { return tails[slices.Index(rivals, n)].Has(crowned(n)) })
	})
	heal()
	err = errors.Join(err, old.Resume())
	s.awaitWrites()
	stop()
	writers.Wait()
	if deposed {
		s.saw("%s was deposed and healed amid %d writes", old.Name, writers.calls.Load())
	}
	return err
}

// pausedLeaderRead wakes a deposed leader to reads that must see its successor's writes. The only
// peer that it then hears is a non-voter who still follows it, which satisfies raft's VerifyLeader.
func pausedLeaderRead(s *scene) error {
	old, rival := s.leader, s.followers()[0]
	defer s.cut(old, s.Observer())()
	if err := old.Pause(); err != nil {
		return err
	}
	tail := rival.Tail()
	writing, cancel := s.within(electionPatience)
	defer cancel()
	written := s.traffic.Do(writing, rival.Name, s.traffic.NewWrite(s.rand))

	reading, cancel := s.within(700 * time.Millisecond)
	defer cancel()
	var readers crowd
	for _, n := range []*stage.Node{old, old, old, s.Observer()} {
		s.call(reading, &readers, n.Name, traffic.NewRead, once)
	}
	wait.Sleep(s.ctx, 50*time.Millisecond)
	waiting := readers.waiting.Load()
	err := old.Resume()
	readers.Wait()
	if written.Ran() && waiting > 0 && tail.Has("new leader") {
		s.saw("%s woke to %d reads after its successor had acknowledged index %d", old.Name, waiting, written.Index)
	}
	return err
}

// interruptedTransfer takes the heir away in the middle of a transfer. Raft can be left refusing
// writes whenever that node leads again, so it is made to lead again and given one.
func interruptedTransfer(s *scene) error {
	old, heir := s.leader, s.followers()[0]
	defer impose(&proxy.Rule{Delay: 80 * time.Millisecond}, []*proxy.Link{old.LinkTo(heir)})()
	tail, asked := old.Tail(), make(chan error, 1)
	ctx, cancel := s.within(electionPatience)
	defer cancel()
	go func() { asked <- s.crown(ctx, heir.Name) }()
	begun := stage.Await(s.ctx, changePatience, func() bool { return tail.Has("handing over leadership") })
	heal := s.cut([]*stage.Node{heir, old}[s.rand.IntN(2)])
	interrupted := begun && len(asked) == 0
	err := s.hold()
	heal()
	<-asked //nolint:errcheck // Either outcome is allowed.
	s.afterwards(func() error {
		if err := s.insist(s.crown, old); err != nil {
			return err
		}
		if interrupted {
			s.saw("%s was cut from %s while handing over, and then led again", old.Name, heir.Name)
		}
		return s.traffic.Serve(s.ctx, s.rand, old.Name)
	})
	return err
}

// oversizedBatch leaves a follower behind by more than the largest message that peers accept, in few
// enough entries that raft loads them as one batch, which it would retry for ever.
func oversizedBatch(s *scene) error {
	const writes, ballast = 70, 1_000_000
	n := s.followers()[0]
	if err := s.kill(n); err != nil {
		return err
	}
	ctx, cancel := s.within(3 * stage.Patience)
	defer cancel()
	for range writes {
		request := s.traffic.NewWrite(s.rand)
		request.Ballast, request.Customer = ballast, false // A participant's quota would spread them over minutes.
		if answer := s.traffic.Do(ctx, history.Anywhere, request); !answer.Ran() {
			return fmt.Errorf("a large write ended as %v", answer)
		}
	}
	s.saw("%s missed %d MB", n.Name, writes*ballast/1_000_000)
	return n.Start()
}

// callersAtShutdown stops a leader whose callers wait for followers that do not answer. Some of raft's
// futures never resolve then, and a node that waited for them would never exit.
func callersAtShutdown(s *scene) error {
	n := s.leader
	defer s.cut(n)()
	ctx, cancel := s.within(2 * stage.Patience)
	defer cancel()
	var callers crowd
	for range 4 {
		s.call(ctx, &callers, n.Name, s.traffic.NewWrite, once)
		s.call(ctx, &callers, n.Name, traffic.NewRead, once)
	}
	wait.Sleep(s.ctx, s.between(20*time.Millisecond, 200*time.Millisecond))
	waiting := callers.waiting.Load()
	err := s.terminate(n)
	cancel()
	callers.Wait()
	if err != nil {
		return err
	}
	if waiting > 0 {
		s.saw("%s exited with 0 while %d callers waited", n.Name, waiting)
	}
	return n.Start()
}

// missedChange loses a leader just as a voter returns who has missed the exchange of two members. That
// voter must help to elect one whom it takes for a non-voter, while the leader stays dead.
func missedChange(s *scene) error {
	admin, followers := operator.Of(s.Operator), s.followers()
	absent, replaced, newcomer := followers[0], followers[1], s.Observer()
	if err := s.kill(absent); err != nil {
		return err
	}
	if err := errors.Join(s.insist(admin.PromoteMember, newcomer), s.insist(admin.DemoteMember, replaced), s.kill(s.leader), absent.Start()); err != nil {
		return err
	}
	if err := s.traffic.Serve(s.ctx, s.rand, absent.Name); err != nil {
		return err
	}
	s.saw("%s missed the promotion of %s, and served again while %s was dead", absent.Name, newcomer.Name, s.leader.Name)
	s.afterwards(func() error {
		return errors.Join(s.insist(admin.PromoteMember, replaced), s.insist(admin.DemoteMember, newcomer))
	})
	return s.leader.Start()
}

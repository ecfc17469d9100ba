package transport

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/sendkernel/sendkernel/internal/peerpb"
)

// patience is the deadline of every wait. Nothing that works comes near it.
const patience = time.Minute

var (
	firstEpoch = Epoch{}.Next()
	laterEpoch = firstEpoch.Next()
)

// peerEnd is a Network and Transport on a real socket, with the test in the
// part of raft.
type peerEnd struct {
	*Transport
	t          *testing.T
	id         raft.ServerID
	state      atomic.Uint32
	term       atomic.Uint64
	members    atomic.Pointer[[]raft.Server]
	superseded chan Epoch
	strangers  chan raft.ServerID
}

func (p *peerEnd) State() raft.RaftState { return raft.RaftState(p.state.Load()) }
func (p *peerEnd) CurrentTerm() uint64   { return p.term.Load() }
func (p *peerEnd) CommitIndex() uint64   { return 0 }
func (p *peerEnd) GetConfiguration() raft.ConfigurationFuture {
	return configuration(*p.members.Load())
}

type configuration []raft.Server

func (c configuration) Error() error                      { return nil }
func (c configuration) Index() uint64                     { return 0 }
func (c configuration) Configuration() raft.Configuration { return raft.Configuration{Servers: c} }

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func newPeer(t *testing.T, id raft.ServerID, timeout time.Duration) *peerEnd {
	p := &peerEnd{t: t, id: id, superseded: make(chan Epoch, 1<<12), strangers: make(chan raft.ServerID, 16)}
	network := NewNetwork(Options{
		Node: id, Timeout: timeout,
		Clock:      func() time.Time { return time.Unix(1234, 0) },
		Superseded: func(e Epoch) { p.superseded <- e },
		Stranger:   func(id raft.ServerID) { p.strangers <- id },
	})
	healthpb.RegisterHealthServer(network, health.NewServer())
	network.Enter("cluster", firstEpoch)
	listener := listen(t)
	go func() { _ = network.Serve(listener) }()
	p.Transport = network.NewTransport(raft.ServerAddress(listener.Addr().String()),
		func(_ raft.ServerID, address raft.ServerAddress) (string, error) { return string(address), nil })
	p.term.Store(2)
	p.members.Store(new([]raft.Server))
	p.SetHeartbeatHandler(func(raft.RPC) { t.Error("raft's heartbeat callback was called") })
	p.Attach(p)
	t.Cleanup(func() { p.Close(); network.Close() })
	return p
}

// newPair returns a leader and its follower, both in term 2.
func newPair(t *testing.T) (leader, follower *peerEnd) {
	t.Parallel()
	leader, follower = newPeer(t, "leader", patience), newPeer(t, "follower", patience)
	leader.state.Store(uint32(raft.Leader))
	leader.members.Store(&[]raft.Server{{ID: follower.id, Address: follower.address}})
	return leader, follower
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func receive[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

type outcome struct {
	raft.AppendEntriesResponse
	err error
}

func (p *peerEnd) send(to *peerEnd, request raft.AppendEntriesRequest) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		o := outcome{AppendEntriesResponse: raft.AppendEntriesResponse{Success: true, NoRetryBackoff: true}} // Raft reuses it.
		o.err = p.AppendEntries(to.id, to.address, &request, &o.AppendEntriesResponse)
		done <- o
	}()
	return done
}

// answer plays raft's main loop for one request.
func (p *peerEnd) answer(success bool) *raft.AppendEntriesRequest {
	p.t.Helper()
	rpc := receive(p.t, p.Consumer())
	rpc.Respond(&raft.AppendEntriesResponse{Term: p.CurrentTerm(), Success: success}, nil)
	return rpc.Command.(*raft.AppendEntriesRequest)
}

// entries returns a request of term 2 for count entries after entry 10.
func entries(count, size int) raft.AppendEntriesRequest {
	request := raft.AppendEntriesRequest{Term: 2, PrevLogEntry: 10, PrevLogTerm: 1}
	for i := range count {
		request.Entries = append(request.Entries, &raft.Log{Index: uint64(11 + i), Term: 2, Data: make([]byte, size)})
	}
	return request
}

func (p *peerEnd) ping(target raft.ServerID, address raft.ServerAddress) error {
	_, err := healthpb.NewHealthClient(p.network.Conn(target, string(address), Bulk)).Check(p.t.Context(), &healthpb.HealthCheckRequest{})
	return err
}

func TestGuard(t *testing.T) {
	for name, c := range map[string]struct {
		cluster string
		epoch   Epoch
		target  raft.ServerID
		want    string
	}{
		"another cluster":     {"other", firstEpoch, "follower", "belongs to cluster"},
		"a later epoch":       {"cluster", laterEpoch, "follower", "is in epoch"},
		"a rival epoch":       {"cluster", Epoch{}.Next(), "follower", "is in epoch"},
		"another incarnation": {"cluster", firstEpoch, "predecessor", "this is node follower"},
		"no labels":           {"cluster", firstEpoch, "", "belongs to cluster"},
	} {
		t.Run(name, func(t *testing.T) {
			leader, follower := newPair(t)
			check(t, leader.ping(follower.id, follower.address))
			leader.network.Enter(c.cluster, c.epoch)

			stream, err := healthpb.NewHealthClient(leader.network.Conn(c.target, string(follower.address), Bulk)).Watch(t.Context(), &healthpb.HealthCheckRequest{})
			check(t, err)
			_, streamErr := stream.Recv()
			unaryErr := leader.ping(c.target, follower.address)
			voteErr := leader.RequestVote(c.target, follower.address, &raft.RequestVoteRequest{Term: 9}, new(raft.RequestVoteResponse))
			for _, err := range []error{streamErr, unaryErr, voteErr} {
				if err == nil || !strings.Contains(err.Error(), c.want) {
					t.Errorf("got %v, want %q", err, c.want)
				}
			}
			wantEqual(t, Undelivered(unaryErr), true)
			wantEqual(t, follower.network.Stats().RefusedCalls, 3)
			wantEqual(t, len(follower.superseded) > 0, c.epoch == laterEpoch)
			wantEqual(t, len(follower.strangers) > 0, c.cluster == "other")
			wantEqual(t, len(leader.superseded), 0)
		})
	}
}

func TestRefusalTellsOfALaterEpochOfOurClusterOnly(t *testing.T) {
	leader, follower := newPair(t)
	follower.network.Enter("other", laterEpoch)
	wantEqual(t, Undelivered(leader.ping(follower.id, follower.address)), true)
	wantEqual(t, len(leader.superseded), 0)
	follower.network.Enter("cluster", laterEpoch)
	wantEqual(t, Undelivered(leader.ping("a node since replaced", follower.address)), true)
	wantEqual(t, receive(t, leader.superseded), laterEpoch)
}

func TestOnlyCallsThatReachedNoHandlerAreUndelivered(t *testing.T) {
	leader, follower := newPair(t)
	done := make(chan error)
	go func() {
		done <- leader.RequestVote(follower.id, follower.address, new(raft.RequestVoteRequest), new(raft.RequestVoteResponse))
	}()
	receive(t, follower.Consumer())
	follower.network.server.Stop()
	if err := receive(t, done); err == nil || Undelivered(err) {
		t.Errorf("a call cut off in its handler gave %v", err)
	}
	leader.network.Close()
	wantEqual(t, Undelivered(leader.ping(follower.id, follower.address)), true)
}

func TestLargeBatchIsSplit(t *testing.T) {
	leader, follower := newPair(t)
	request := entries(20, batchBytes/3)
	request.Entries[4].Data = make([]byte, 5*batchBytes)
	request.LeaderCommitIndex = 25
	done := leader.send(follower, request)
	for last := (position{term: 1, index: 10}); last.index < 30; {
		piece := follower.answer(true)
		if n := len(piece.Entries); n == 0 || n > 3 {
			t.Fatalf("a piece has %d entries", n)
		}
		wantEqual(t, position{term: piece.PrevLogTerm, index: piece.PrevLogEntry}, last)
		last = end(piece)
		wantEqual(t, piece.LeaderCommitIndex, min(25, last.index))
	}
	wantEqual(t, receive(t, done), outcome{AppendEntriesResponse: raft.AppendEntriesResponse{Term: 2, Success: true}})
	progress := leader.Progress(follower.id)
	wantEqual(t, []int64{int64(progress.Match), int64(progress.Term), progress.Clock.Unix()}, []int64{30, 2, 1234})
}

func TestSplitBatchSucceedsOnlyWhole(t *testing.T) {
	leader, follower := newPair(t)
	done := leader.send(follower, entries(3, batchBytes))
	follower.answer(true)
	follower.answer(false)
	wantEqual(t, receive(t, done), outcome{AppendEntriesResponse: raft.AppendEntriesResponse{Term: 2}})
	wantEqual(t, leader.Progress(follower.id).Match, 11)
}

// afterOne returns a pair whose follower has accepted entry 11, and the request for entry 12.
func afterOne(t *testing.T) (leader, follower *peerEnd, next raft.AppendEntriesRequest) {
	leader, follower = newPair(t)
	sent := leader.send(follower, entries(1, 1))
	follower.answer(true)
	check(t, receive(t, sent).err)
	return leader, follower, raft.AppendEntriesRequest{Term: 2, PrevLogEntry: 11, PrevLogTerm: 2, Entries: entries(2, 1).Entries[1:]}
}

func TestEntriesSentAheadCountOnlyWhenRaftAsks(t *testing.T) {
	leader, follower, next := afterOne(t)
	leader.SendAhead(next.Entries)
	if got := follower.answer(true); got.PrevLogEntry != 11 || got.PrevLogTerm != 2 || end(got).index != 12 || leader.Progress(follower.id).Match != 11 {
		t.Fatalf("the follower got %+v, and stands at %+v", got, leader.Progress(follower.id))
	}
	// The follower answers no more, so this is the answer that it gave.
	if o := receive(t, leader.send(follower, next)); o.err != nil || !o.Success || leader.Progress(follower.id).Match != 12 {
		t.Errorf("got %+v", o)
	}
}

func TestWhatWasSentAheadVouchesForNothingElse(t *testing.T) {
	for name, c := range map[string]struct {
		accepted bool
		change   func(*raft.AppendEntriesRequest)
	}{
		"refused":      {false, func(*raft.AppendEntriesRequest) {}},
		"more entries": {true, func(r *raft.AppendEntriesRequest) { r.Entries = entries(3, 1).Entries[1:] }},
		"a later term": {true, func(r *raft.AppendEntriesRequest) { r.Term++ }},
	} {
		t.Run(name, func(t *testing.T) {
			leader, follower, next := afterOne(t)
			leader.SendAhead(next.Entries)
			follower.answer(c.accepted)
			c.change(&next)
			sent := leader.send(follower, next)
			if got := follower.answer(false); end(got) != end(&next) || receive(t, sent).Success {
				t.Errorf("the follower got %+v, and its refusal was not reported", got)
			}
		})
	}
}

func TestOnlyALeadersNextCommandsAreSentAhead(t *testing.T) {
	for name, change := range map[string]func(*peerEnd, *raft.Log){
		"a follower's":      func(p *peerEnd, _ *raft.Log) { p.state.Store(uint32(raft.Follower)) },
		"of another term":   func(p *peerEnd, e *raft.Log) { e.Term = p.term.Add(1) },
		"after a gap":       func(_ *peerEnd, e *raft.Log) { e.Index++ },
		"a configuration":   func(_ *peerEnd, e *raft.Log) { e.Type = raft.LogConfiguration },
		"to a removed peer": func(p *peerEnd, _ *raft.Log) { p.members.Store(new([]raft.Server)) },
	} {
		t.Run(name, func(t *testing.T) {
			leader, follower, next := afterOne(t)
			change(leader, next.Entries[0])
			if leader.SendAhead(next.Entries); leader.leads[follower.id].answer != nil {
				t.Error("it was sent")
			}
		})
	}
}

func TestHeartbeatsAreAnsweredWhileRaftIsBusy(t *testing.T) {
	leader, follower := newPair(t)
	for range 5 {
		wantEqual(t, receive(t, leader.send(follower, raft.AppendEntriesRequest{Term: 2})).Success, true)
	}
	wantEqual(t, isHeartbeat(follower.answer(true)), true)
}

func TestHeartbeatsThatChangeAnythingGoThroughRaft(t *testing.T) {
	for name, change := range map[string]func(*peerEnd){
		"a new term":  func(p *peerEnd) { p.term.Store(1) },
		"an old term": func(p *peerEnd) { p.term.Store(3) },
		"a candidate": func(p *peerEnd) { p.state.Store(uint32(raft.Candidate)) },
	} {
		t.Run(name, func(t *testing.T) {
			leader, follower := newPair(t)
			change(follower)
			done := leader.send(follower, raft.AppendEntriesRequest{Term: 2})
			follower.answer(false)
			wantEqual(t, receive(t, done).Success, false)
		})
	}
}

func TestDeposedLeaderSendsNothing(t *testing.T) {
	leader, follower := newPair(t)
	leader.term.Store(3)
	wantEqual(t, receive(t, leader.send(follower, entries(1, 1))).err, errDeposed)
}

// sendToAbsent sends entries to a follower that refuses them, and returns once
// they have been tried more than once.
func sendToAbsent(t *testing.T, leader, follower *peerEnd) <-chan outcome {
	follower.network.Enter("cluster", Epoch{})
	done := leader.send(follower, entries(1, 1))
	receive(t, follower.superseded)
	receive(t, follower.superseded)
	return done
}

func TestEntriesWaitForAnAbsentPeer(t *testing.T) {
	leader, follower := newPair(t)
	done := sendToAbsent(t, leader, follower)
	follower.network.Enter("cluster", firstEpoch)
	follower.answer(true)
	check(t, receive(t, done).err)
}

func TestWaitForAnAbsentPeerEnds(t *testing.T) {
	for name, change := range map[string]func(*peerEnd){
		"new term":      func(p *peerEnd) { p.term.Store(3) },
		"stepping down": func(p *peerEnd) { p.state.Store(uint32(raft.Follower)) },
		"removal":       func(p *peerEnd) { p.members.Store(new([]raft.Server)) },
		"new address":   func(p *peerEnd) { p.members.Store(&[]raft.Server{{ID: "follower", Address: "moved"}}) },
		"closing":       func(p *peerEnd) { p.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			leader, follower := newPair(t)
			done := sendToAbsent(t, leader, follower)
			change(leader)
			wantEqual(t, receive(t, done).err != nil, true)
		})
	}
}

func TestEntriesAreSentAgainIfTheAddressChangesMeanwhile(t *testing.T) {
	leader, follower := newPair(t)
	done := leader.send(follower, entries(1, 1))
	rpc := receive(t, follower.Consumer())
	leader.members.Store(&[]raft.Server{{ID: follower.id, Address: "moved"}})
	rpc.Respond(&raft.AppendEntriesResponse{Term: 2, Success: true}, nil)
	wantEqual(t, receive(t, done).err, errReaddressed)
}

func TestCloseReleasesHandlers(t *testing.T) {
	leader, follower := newPair(t)
	leader.members.Store(new([]raft.Server))
	done := leader.send(follower, entries(1, 1))
	rpc := receive(t, follower.Consumer())
	check(t, follower.Close())
	wantEqual(t, receive(t, done).err != nil, true)
	rpc.Respond(new(raft.AppendEntriesResponse), nil) // This must not block.
}

func TestFollowerLearnsACommitOnlyAsFarAsItMatches(t *testing.T) {
	leader, follower := newPair(t)
	follower.LearnCommit(2, 13)
	for _, c := range []struct{ count, commit uint64 }{{2, 12}, {4, 13}} {
		done := leader.send(follower, entries(int(c.count), 1))
		follower.answer(true)
		check(t, receive(t, done).err)
		wantEqual(t, *follower.answer(true), raft.AppendEntriesRequest{Term: 2, PrevLogEntry: 10 + c.count, PrevLogTerm: 2, LeaderCommitIndex: c.commit})
	}
	follower.LearnCommit(3, 14) // Another leader's entry 14 may differ from ours.
	done := leader.send(follower, entries(5, 1))
	wantEqual(t, len(follower.answer(false).Entries), 5)
	check(t, receive(t, done).err)
}

func TestStaleTimeoutNowIsRefused(t *testing.T) {
	leader, follower := newPair(t)
	follower.term.Store(3)
	err := leader.TimeoutNow(follower.id, follower.address, new(raft.TimeoutNowRequest), new(raft.TimeoutNowResponse))
	if err == nil || !strings.Contains(err.Error(), "does not follow") {
		t.Errorf("got %v", err)
	}
}

func TestPreVoteErrorIsNeverTakenForAVote(t *testing.T) {
	leader, follower := newPair(t)
	go func() { rpc := <-follower.Consumer(); rpc.Respond(nil, errors.New("unexpected command")) }()
	err := leader.RequestPreVote(follower.id, follower.address, new(raft.RequestPreVoteRequest), new(raft.RequestPreVoteResponse))
	if err == nil || strings.Contains(err.Error(), "unexpected command") {
		t.Errorf("got %v", err)
	}
}

func TestNoSnapshotAndNoPipeline(t *testing.T) {
	leader, follower := newPair(t)
	wantEqual(t, leader.InstallSnapshot(follower.id, follower.address, nil, nil, nil), errSnapshot)
	wantEqual(t, leader.network.Stats().RefusedSnapshots, 1)
	for _, method := range follower.network.server.GetServiceInfo()["sendkernel.peer.Raft"].Methods {
		wantEqual(t, strings.Contains(method.Name, "Snapshot"), false)
	}
	_, err := leader.AppendEntriesPipeline(follower.id, follower.address)
	wantEqual(t, err, raft.ErrPipelineReplicationNotSupported)
}

func TestSilentLinkIsReplaced(t *testing.T) {
	leader, follower := newPair(t)
	address := string(follower.address)
	before, err := leader.network.link(address)
	check(t, err)
	for unanswered := 0; unanswered < maxTimeouts; {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := peerpb.NewRaftClient(leader.network.Conn(follower.id, address, Urgent)).RequestVote(ctx, new(peerpb.RequestVoteRequest))
		cancel()
		if !Undelivered(err) {
			unanswered++
		}
	}
	after, err := leader.network.link(address)
	check(t, err)
	wantEqual(t, after != before, true)
	check(t, leader.ping(follower.id, follower.address))
}

func TestCallsToAFrozenPeerEnd(t *testing.T) {
	t.Parallel()
	caller, frozen := newPeer(t, "caller", 20*time.Millisecond), raft.ServerAddress(listen(t).Addr().String())
	wantEqual(t, Undelivered(caller.RequestVote("frozen", frozen, new(raft.RequestVoteRequest), new(raft.RequestVoteResponse))), true)
}

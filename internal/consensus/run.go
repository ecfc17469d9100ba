package consensus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/transport"
)

const (
	// maxAppendEntries is how many entries raft loads for a follower at a time.
	// More speeds up catching up on small entries, and costs memory on large ones.
	maxAppendEntries = 128

	// commitTimeout is how often an idle leader repeats its commit index. Reads
	// on followers do not wait for it.
	commitTimeout = 50 * time.Millisecond
)

var errNotJoined = errors.New("the member has not joined yet")

// run is one instance of raft, from Start to Stop.
type run struct {
	*Replica
	self      ID
	timeout   time.Duration
	raft      *raft.Raft
	transport *transport.Transport
	fsm       *trackedFSM

	// alive ends at Stop or with the replica's failure.
	alive context.Context
	end   context.CancelCauseFunc
	tasks sync.WaitGroup

	proposals slots
	// changing is held from the decision on a change of members or leader until
	// raft has answered, so the holder sees no change of ours that is uncommitted.
	changing slots
	// handingOver turns proposals away.
	handingOver atomic.Bool
	caughtUp    atomic.Bool
	// uncallable is set while members say that they cannot call this leader.
	uncallable atomic.Bool
	// leaderErr is why the last attempt to catch up did not reach the leader, or nil.
	leaderErr atomic.Pointer[error]

	reads  rounds[readIndex]
	proofs rounds[readIndex]

	reigning sync.Mutex
	reign    reign
}

// Start runs raft. The FSM must skip entries that it has already applied: it is
// given everything after the newest snapshot listed, which is never restored.
func (r *Replica) Start(fsm raft.BatchingFSM, snapshots raft.SnapshotStore) error {
	r.lifecycle.Lock()
	defer r.lifecycle.Unlock()
	switch {
	case r.ctx.Err() != nil:
		return context.Cause(r.ctx)
	case r.Identity().Cluster == "" || r.running.Load() != nil:
		return errors.New("a replica can start only after Join or Stop")
	}
	n := r.newRun(fsm)
	if err := n.startRaft(snapshots); err != nil {
		n.end(err)
		return fmt.Errorf("start raft: %w", err)
	}
	n.transport.Attach(n.raft)
	n.tasks.Go(n.shutDownAtEnd)
	n.startUpkeep()
	r.running.Store(n)
	if r.log.Damage() != nil { // found while there was no run to end
		r.meetDamage()
	}
	return nil
}

func (r *Replica) newRun(fsm raft.BatchingFSM) *run {
	n := &run{
		Replica:   r,
		self:      r.Identity().ID,
		timeout:   r.config.ElectionTimeout,
		fsm:       &trackedFSM{BatchingFSM: fsm, log: r.log},
		proposals: make(slots, maxProposals),
		changing:  make(slots, 1),
	}
	n.alive, n.end = context.WithCancelCause(r.ctx)
	n.transport = r.network.NewTransport(raft.ServerAddress(n.self), n.route)
	n.reads.run, n.proofs.run = n.askReadIndex, n.proveReadIndex
	return n
}

func (n *run) route(id raft.ServerID, address raft.ServerAddress) (string, error) {
	m := memberOf(raft.Server{ID: id, Address: address})
	if !m.Joined() {
		return "", errNotJoined
	}
	return n.config.locate(m.Name(), m.Address), nil
}

func (n *run) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = n.self.raft()
	c.Logger = newRaftLogger(n.config.Logger)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = n.timeout, n.timeout, n.timeout
	c.CommitTimeout = commitTimeout
	c.MaxAppendEntries = maxAppendEntries
	c.TrailingLogs = math.MaxUint64 // A snapshot deletes nothing.
	c.NoSnapshotRestoreOnStart = true
	c.ShutdownOnRemove = false // It would also fire on a mere demotion.
	c.NoLegacyTelemetry = true // Its metrics have peers' IDs in their names.
	// BatchApplyCh stays off. Each proposal has a goroutine, so they are grouped
	// anyway, and none can be stranded in a buffer.
	return c
}

func (n *run) startRaft(snapshots raft.SnapshotStore) error {
	listed, err := snapshots.List()
	if err != nil {
		return err
	}
	if len(listed) > 0 {
		if listed[0].Index > n.log.Last() {
			return fmt.Errorf("snapshot %s is at entry %d, past the log's last, %d", listed[0].ID, listed[0].Index, n.log.Last())
		}
		n.fsm.applied.Store(listed[0].Index)
	}
	done := make(chan struct{})
	go func() { // A haltingLog may end this goroutine.
		defer close(done)
		store := haltingLog{n.log}
		n.raft, err = raft.NewRaft(n.raftConfig(), n.fsm, sendingLog{store, n.transport}, store, snapshots, n.transport)
	}()
	<-done
	if n.raft == nil {
		return cmp.Or(n.Err(), err, raftlog.ErrDamaged)
	}
	return nil
}

// shutDownAtEnd silences raft as soon as the run ends, whatever ended it.
func (n *run) shutDownAtEnd() {
	<-n.alive.Done()
	// Neither can fail. The transport goes first, as raft waits for its calls.
	_ = n.transport.Close()
	_ = n.raft.Shutdown().Error()
}

// Stop hands leadership to another voter if it can, ends raft, and waits until
// the FSM is no longer in use. Proposals still waiting end as unknown.
func (r *Replica) Stop() {
	if n := r.running.Load(); n != nil && n.alive.Err() == nil && n.raft.State() == raft.Leader && len(n.roster().voters()) > 1 {
		if err := n.resign(); err != nil {
			r.config.Logger.Warn("stopping without handing over leadership", "reason", err)
		}
	}
	r.halt()
}

// halt is Stop without the hand-over.
func (r *Replica) halt() {
	r.lifecycle.Lock()
	defer r.lifecycle.Unlock()
	n := r.running.Swap(nil)
	if n == nil {
		return
	}
	n.end(ErrStopped)
	_ = r.despiteHungDisk(func() error { // The log has reported its own failure.
		n.tasks.Wait()
		return nil
	})
	r.log.MarkCommitted(n.raft.CommitIndex())
	r.lastRoster.Store(new(n.roster()))
}

// active returns the current run and a context for a wait on it.
func (r *Replica) active(ctx context.Context) (*run, context.Context, context.CancelFunc, error) {
	n := r.running.Load()
	if n == nil || n.alive.Err() != nil {
		return nil, nil, nil, ErrStopped
	}
	ctx, expire := context.WithTimeout(ctx, maxWait)
	ctx, cancel := within(ctx, n.alive)
	return n, ctx, func() { cancel(); expire() }, nil
}

// roster returns the latest configuration, which may be uncommitted.
func (n *run) roster() roster { return rosterOf(n.raft.GetConfiguration().Configuration()) }

// trackedFSM notes how far an FSM has got. Raft's own AppliedIndex counts
// entries that are merely queued.
type trackedFSM struct {
	raft.BatchingFSM
	log     *raftlog.Log
	applied atomic.Uint64
}

func (f *trackedFSM) ApplyBatch(entries []*raft.Log) []any {
	last := entries[len(entries)-1].Index
	f.log.MarkCommitted(last)
	responses := f.BatchingFSM.ApplyBatch(entries)
	f.applied.Store(last)
	return responses
}

// sendingLog lets the followers write a leader's entries while it does.
type sendingLog struct {
	raft.LogStore
	transport *transport.Transport
}

func (l sendingLog) StoreLogs(entries []*raft.Log) error {
	l.transport.SendAhead(entries)
	return l.LogStore.StoreLogs(entries)
}

// haltingLog ends the goroutine of raft's that meets a failed or damaged log in one of
// the two calls whose errors raft answers with a panic. The failure has been
// reported by then, and deserves a plain message rather than a stack trace.
type haltingLog struct{ *raftlog.Log }

func (l haltingLog) GetLog(index uint64, entry *raft.Log) error {
	return l.haltOn(l.Log.GetLog(index, entry))
}

func (l haltingLog) SetUint64(key []byte, n uint64) error { return l.haltOn(l.Log.SetUint64(key, n)) }

func (l haltingLog) haltOn(err error) error {
	if err != nil && l.Err() != nil || errors.Is(err, raftlog.ErrDamaged) {
		runtime.Goexit()
	}
	return err
}

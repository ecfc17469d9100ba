// Package fsm is the replicated state machine: it turns T, the Raft log, into K.
//
// A Raft entry is a time and any number of commands. Each command is refused,
// or recognised by its request ID as one applied before, or else takes the next
// index, a receipt and a leaf of the Merkle tree. Nothing here reads a clock or
// depends on how commands were grouped, so equal logs give equal roots.
//
// The result is always that of applying the commands one by one. But transactions
// that use much gas are tried in parallel first (speculate.go), and a replay reads
// ahead on another goroutine (replay.go).
//
// A secured cluster has principals. Whoever proposes a command vouches for its
// [Submitter]; whether that one may ask for it is decided here, in the order of T.
//
// The owner of an FSM has four duties:
//
//   - Give raft [FSM.Snapshots] and set NoSnapshotRestoreOnStart. Never let raft
//     truncate the log or install a snapshot: K comes from T and nowhere else.
//   - Call [FSM.Replay] before starting raft, which would otherwise replay on
//     its main goroutine, deaf to its peers.
//   - Propose a [Genesis] while [Status.Index] is 0. A second one is refused.
//   - Watch [FSM.Done]. An FSM that cannot apply an entry faithfully halts for
//     good. If the cause is [ErrDamaged], close it and open another with
//     [Config.Damage] set; for any other cause, exit.
//
// Replay and the methods that raft calls belong to one goroutine at a time. The
// rest are safe for concurrent use. Reading never waits for a running transaction.
package fsm

import (
	"context"
	"errors"
	"io"
	"runtime"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/snapshot"
)

var (
	// ErrDamaged means that the stored state must be rebuilt from T.
	ErrDamaged = store.ErrDamaged
	// ErrClosed is returned after Close.
	ErrClosed = store.ErrClosed
	// ErrNoSuchIndex is returned for an index that this replica has not reached.
	ErrNoSuchIndex = store.ErrNoSuchIndex
)

// Config says what an FSM is made of.
type Config struct {
	// Dir is the node's data directory. The FSM owns state/, snapshots/ and
	// set-aside/ in it.
	Dir string
	// Cluster identifies the cluster that Log belongs to.
	Cluster string
	// Log is T. The FSM only reads it.
	Log snapshot.Log
	// Damage, if not nil, is the ErrDamaged that ended the last FSM. Open then
	// sets state/ aside however sound it looks.
	Damage error
	// Logger may be nil.
	Logger hclog.Logger
	// Observe, if not nil, is told of every command in turn, in replays too. The
	// receipt is nil unless a transaction ran. Observe must be quick, and keep nothing.
	Observe func(Result, *kernel.Receipt)
}

// An FSM is a [raft.BatchingFSM] whose state is on disk.
type FSM struct {
	state     *store.Store
	snapshots *snapshot.Store
	log       snapshot.Log
	observe   func(Result, *kernel.Receipt)
	applied   watermark
	registry  *registry
	cluster   string

	running context.Context // ends with the first error
	halt    context.CancelCauseFunc

	// These belong to the goroutine that applies.
	cursor store.Cursor
	draft  draft        // of the command being applied
	room   *kernel.Room // likewise
	odds   odds
}

var _ raft.BatchingFSM = (*FSM)(nil)

// Open returns an FSM with the most advanced state that can be trusted: the one
// it had, else that of a snapshot, else none. See [snapshot.Recover].
func Open(c Config) (*FSM, error) {
	sealed, snapshots, err := snapshot.Recover(snapshot.Config{
		Dir: c.Dir, Cluster: c.Cluster, Log: c.Log, Damage: c.Damage, Logger: c.Logger,
	})
	if err != nil {
		return nil, err
	}
	state := store.Unseal(sealed)
	if c.Observe == nil {
		c.Observe = func(Result, *kernel.Receipt) {}
	}
	f := &FSM{
		state: state, snapshots: snapshots, log: c.Log, observe: c.Observe, cluster: c.Cluster,
		cursor: state.Cursor(), room: kernel.NewRoom(), odds: odds{processors: runtime.GOMAXPROCS(0)},
	}
	f.cursor.Cluster = c.Cluster
	f.applied.advance(f.cursor.Applied.Index)
	if f.registry, err = loadRegistry(state); err != nil {
		return nil, errors.Join(err, state.Close())
	}
	f.running, f.halt = context.WithCancelCause(state.Context())
	return f, nil
}

// Close flushes the state and releases it. Shut raft down first.
func (f *FSM) Close() error { return f.state.Close() }

// Done is closed when the FSM has halted or was closed.
func (f *FSM) Done() <-chan struct{} { return f.running.Done() }

// Err returns why Done is closed, or nil.
func (f *FSM) Err() error {
	if f.running.Err() == nil {
		return nil
	}
	return context.Cause(f.running)
}

// Snapshots returns the [raft.SnapshotStore] that goes with this FSM.
func (f *FSM) Snapshots() *snapshot.Store { return f.snapshots }

// Snapshot implements [raft.FSM]. No bytes pass through raft: the snapshot store
// takes a checkpoint when raft closes its sink.
func (f *FSM) Snapshot() (raft.FSMSnapshot, error) {
	if err := f.Err(); err != nil {
		return nil, err // raft counts entries that a halted FSM has not applied
	}
	return emptySnapshot{}, nil
}

type emptySnapshot struct{}

func (emptySnapshot) Persist(raft.SnapshotSink) error { return nil }
func (emptySnapshot) Release()                        {}

// Restore implements [raft.FSM] by refusing: a replica that took K from a peer
// would have a gap in T.
func (f *FSM) Restore(io.ReadCloser) error {
	return errors.New("state is only ever built from the log; set NoSnapshotRestoreOnStart")
}

package fsm

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/kernel"
)

// twin returns a replica that has the log of r, and has applied none of it.
func (r *replica) twin() *replica {
	twin := newReplica(r.t)
	for index := twin.log.Last() + 1; index <= r.log.Last(); index++ {
		var entry raft.Log
		check(r.t, r.log.GetLog(index, &entry))
		twin.log.Add(entry.Type, entry.Data)
	}
	return twin
}

// worked returns a replica that has applied so many transactions of a workload, each in its own entry.
func worked(t *testing.T, seed uint64, count int) *replica {
	r := started(t)
	for i, body := range fsmtest.Workload(seed, count) {
		r.propose(1000, transaction(fmt.Sprint(i), body))
	}
	return r
}

// observed has a replica note all that its observer is told.
func (r *replica) observed() *[]string {
	lines := new([]string)
	r.observe = func(result Result, receipt *kernel.Receipt) {
		*lines = append(*lines, fmt.Sprint(result, receipt != nil))
	}
	return lines
}

func TestAReplayOfManyChunksEqualsWhatWasApplied(t *testing.T) {
	t.Parallel()
	r := newReplica(t)
	want := r.observed()
	r.propose(1000, genesis)
	transfers := r.openBank(20).transfers(1000)
	entries := r.enter(transfers)
	for _, again := range entries {
		entries = append(entries, r.log.Add(raft.LogCommand, again.Data))
	}
	applying.run(r, append(entries, r.enter(transfers)...))

	twin := r.twin()
	got := twin.observed()
	replaying.run(twin, nil)
	compare(t, *got, *want)
	if twin.Status() != r.Status() {
		t.Fatalf("got %+v, want %+v", twin.Status(), r.Status())
	}
	check(t, twin.Wait(t.Context(), twin.log.Last()))
	check(t, twin.Verify(func() error { return nil }))
}

// failingLog cannot read one entry.
type failingLog struct {
	fsmtest.Log
	at uint64
}

var errUnreadable = errors.New("unreadable")

func (l failingLog) GetLog(index uint64, entry *raft.Log) error {
	if index == l.at {
		return errUnreadable
	}
	return l.Log.GetLog(index, entry)
}

func TestAReplayThatStopsHasStoredAllBeforeAndCanGoOn(t *testing.T) {
	t.Parallel()
	r := worked(t, 6, 30)
	twin := r.twin()
	stopped := func(err, why error, at uint64) {
		t.Helper()
		if status := twin.Status(); !errors.Is(err, why) || twin.Err() != nil || status.RaftIndex != at || status.Root != must(r.Root(kernel.Index(at-1))) {
			t.Fatalf("%v at %+v, want %v at entry %d", err, status, why, at)
		}
	}
	twin.FSM.log = failingLog{twin.log, 11}
	stopped(twin.Replay(t.Context(), twin.log.Last(), nil), errUnreadable, 10)

	twin.FSM.log = twin.log
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stopped(twin.Replay(ctx, twin.log.Last(), func(entry uint64) {
		if entry == 20 {
			cancel()
		}
	}), context.Canceled, 20)

	stopped(twin.Replay(t.Context(), twin.log.Last(), nil), nil, twin.log.Last())
}

func TestAReplayHaltsIfItCannotStore(t *testing.T) {
	t.Parallel()
	r := started(t)
	r.enter(sums(r.hireAdders(2), 1000, 1))
	r.observe = func(Result, *kernel.Receipt) { _ = r.state.Fail(errors.New("a bad block")) }
	if err := r.Replay(t.Context(), r.log.Last(), nil); !errors.Is(err, ErrDamaged) || !errors.Is(r.Err(), ErrDamaged) {
		t.Fatalf("%v, and then %v", err, r.Err())
	}
}

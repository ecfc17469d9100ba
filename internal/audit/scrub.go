package audit

import (
	"context"
	"sync"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	// DefaultScrubShare is the part of one core that a scrub takes.
	DefaultScrubShare = 0.003

	// slice is how long background work runs at a time: too short to show in
	// the latency of a request that waits for the core.
	slice = 2 * time.Millisecond
	// maxPause bounds the rest after one step. A step that seems to have taken
	// long has mostly waited, for the disk or for a core.
	maxPause = 5 * time.Second
	// passPause keeps a small ledger from being read over and over.
	passPause = 2 * time.Second
)

// A pacer holds one goroutine's work to a share of the time.
type pacer struct {
	share float64
	since time.Time
}

// newPacer returns a pacer for a share above 0 and up to 1, of work that starts now.
func newPacer(share float64) *pacer { return &pacer{share, time.Now()} }

// pause is called between small steps, and now and then sleeps. It returns an
// error once ctx has ended.
func (p *pacer) pause(ctx context.Context) error {
	if worked := time.Since(p.since); worked >= slice {
		return p.rest(ctx, time.Duration(min(float64(worked)*(1-p.share)/p.share, float64(maxPause))))
	}
	return nil
}

// rest sleeps for a time that does not count as work.
func (p *pacer) rest(ctx context.Context, d time.Duration) error {
	wait.Sleep(ctx, d)
	p.since = time.Now()
	return context.Cause(ctx)
}

// Scrub reads all of K over and over, in a share of one core's time, until ctx
// ends or the FSM halts, as it does for whatever is found. It calls passed each
// time that it has verified the whole.
//
// Checksums are far quicker to check than contents, so the two take turns and
// neither waits for the other to finish a pass.
func Scrub(ctx context.Context, state *fsm.FSM, share float64, passed func()) {
	const filesPart = 0.25
	var both sync.WaitGroup
	defer both.Wait()
	both.Go(func() {
		Repeat(ctx, filesPart*share, func(pause func() error) error { return checkFiles(state, pause) })
	})
	Repeat(ctx, (1-filesPart)*share, func(pause func() error) error {
		err := state.Verify(pause)
		if err == nil {
			passed()
		}
		return err
	})
}

// Repeat runs a pass over and over in a share of one core's time, until ctx ends or
// a pass fails. The pass calls pause between small steps.
func Repeat(ctx context.Context, share float64, pass func(pause func() error) error) {
	p := newPacer(share)
	for pass(func() error { return p.pause(ctx) }) == nil && p.rest(ctx, passPause) == nil {
		continue
	}
}

// storeOf returns the store under an FSM, whose API must not name it: that would make it a promise.
func storeOf(state *fsm.FSM) *store.Store { return state.Tree().(*store.Store) }

func checkFiles(state *fsm.FSM, pause func() error) (err error) {
	for table := store.Table(0); ; {
		if table, err = storeOf(state).CheckTableBelow(table); err != nil || table == 0 {
			return err
		}
		if err := pause(); err != nil {
			return err
		}
	}
}

package watch

import (
	"runtime"
	"time"
)

const (
	// Streams together take about one part in shareDivisor of the processors' time.
	shareDivisor = 10
	// Rests that are shorter than a timer can keep are saved up.
	shortestRest = time.Millisecond
	// longestPause keeps one huge record, or a stall, from holding up every stream for long.
	longestPause = time.Second
)

// stretch returns the time in which the streams' share comes to so much work.
func stretch(work time.Duration) time.Duration {
	return work * shareDivisor / time.Duration(runtime.GOMAXPROCS(0))
}

// A turn lets one stream at a time read K, which bounds the memory of decoding, and pauses between
// them. It goes by the clock, so the share holds when estimates of work do not: when pages come from
// disk, or the machine is short of processors.
type turn struct {
	free chan struct{} // receive from it to take the turn
	owed time.Duration // guarded by the turn itself
}

func newTurn() *turn {
	t := &turn{free: make(chan struct{}, 1)}
	t.free <- struct{}{}
	return t
}

// end gives up a turn that began at some time.
func (t *turn) end(began time.Time) {
	took := time.Since(began)
	if t.owed += max(stretch(took)-took, 0); t.owed < shortestRest {
		t.free <- struct{}{}
		return
	}
	pause := min(t.owed, longestPause)
	t.owed = 0
	time.AfterFunc(pause, func() { t.free <- struct{}{} })
}

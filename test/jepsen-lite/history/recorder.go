package history

import (
	"sync"
	"time"
)

// A Recorder lets many goroutines write one history.
type Recorder struct {
	began time.Time

	mu      sync.Mutex
	history *History
}

// NewRecorder starts h's clock.
func NewRecorder(h *History) *Recorder {
	h.Began = time.Now()
	return &Recorder{began: h.Began, history: h}
}

// Now reads the history's clock.
func (r *Recorder) Now() time.Duration { return time.Since(r.began) }

// With gives use the history to itself.
func (r *Recorder) With(use func(*History)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(r.history)
}

// Trouble records an anomaly, unless err is nil.
func (r *Recorder) Trouble(kind Kind, err error) {
	if err != nil {
		r.With(func(h *History) { h.Troubles = append(h.Troubles, Anomaly{Kind: kind, Detail: err.Error()}) })
	}
}

// Package progress shows how far a long task has got: as a bar on a terminal, as
// a line now and then in a log, and not at all if the task is quick.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

const (
	// quiet is how long a task may take with nothing shown.
	quiet = 500 * time.Millisecond

	terminalInterval = 100 * time.Millisecond
	logInterval      = 5 * time.Second
	barWidth         = 24
	eraseLine        = "\r\x1b[K"
)

// A Meter reports on tasks that follow one another. It is not safe for
// concurrent use.
type Meter struct {
	w        io.Writer
	terminal bool
	due      time.Time // of the next report
	drawn    bool      // there is a bar to erase

	task    string
	started time.Time
	first   uint64 // how much was done at the start, for a task that resumes
}

// New returns a Meter that writes to w.
func New(w io.Writer) *Meter {
	file, ok := w.(*os.File)
	terminal := ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &Meter{w: w, terminal: terminal, due: time.Now().Add(quiet)}
}

// Show says how far a task has got. It is cheap enough to call at every step.
func (m *Meter) Show(task string, done, total uint64) {
	now := time.Now()
	if task != m.task {
		m.task, m.started, m.first = task, now, done
	}
	if now.Before(m.due) || total == 0 {
		return
	}
	share := min(float64(done)/float64(total), 1)
	figures := fmt.Sprintf("%d%%, %d of %d", int(100*share), done, total)
	if m.first < done && done < total {
		left := float64(now.Sub(m.started)) * float64(total-done) / float64(done-m.first)
		figures += fmt.Sprintf(", %v left", time.Duration(left).Round(time.Second))
	}
	if !m.terminal {
		fmt.Fprintf(m.w, "%s: %s\n", task, figures)
		m.due = now.Add(logInterval)
		return
	}
	fmt.Fprintf(m.w, "%s%s [%-*s] %s", eraseLine, task, barWidth, strings.Repeat("=", int(barWidth*share)), figures)
	m.due, m.drawn = now.Add(terminalInterval), true
}

// Clear erases the bar, so that other output starts on a clean line.
func (m *Meter) Clear() {
	if m.drawn {
		fmt.Fprint(m.w, eraseLine)
		m.drawn = false
	}
}

package trace

import (
	"regexp"

	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
)

// A compiled program hands the line that it is at to every function it calls, for a veto to quote.
// The kernel's own aborts quote nothing, but the last line to cross the top of the stack is where
// they happened. Watching for it here spares every successful call the gas.
const (
	// A line of source is an atom of about these sizes in bytes.
	shortestLine, longestLine = 9, 512
	// keptLines is how many atoms of such a size may follow the line without hiding it.
	keptLines = 256
)

var lineOfSource = regexp.MustCompile(`^[^:\n]+:\d+: `)

// lines keeps the latest atoms that may be lines of source, unread.
type lines struct {
	latest [keptLines]kernel.Lazy
	seen   int
}

func (l *lines) watch(s kernel.Step) {
	top := s.At(s.Height() - 1)
	if size := top.Size(); shortestLine <= size && size <= longestLine {
		l.latest[l.seen%keptLines] = top
		l.seen++
	}
}

// last returns the latest that is one, or nothing.
func (l *lines) last(r *reader) string {
	for i := l.seen - 1; i >= max(0, l.seen-keptLines); i-- {
		atom, err := l.latest[i%keptLines].Load(longestLine)
		r.check(err)
		if text, ok := value.TextOf(atom); ok && lineOfSource.MatchString(text) {
			return text
		}
	}
	return ""
}

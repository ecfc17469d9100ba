package consensus

import (
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// repeatInterval is how often raft may repeat a complaint. Left alone it makes
// several a second for as long as a peer is away.
const repeatInterval = 10 * time.Second

// raftLogger keeps raft's lines few and in proportion.
type raftLogger struct {
	hclog.Logger

	mu sync.Mutex
	// said has a key for each of raft's messages, which are constants.
	said map[string]time.Time
}

func newRaftLogger(parent hclog.Logger) *raftLogger {
	return &raftLogger{Logger: parent.Named("raft"), said: map[string]time.Time{}}
}

func (l *raftLogger) Info(message string, args ...any)  { l.say(hclog.Info, message, args) }
func (l *raftLogger) Warn(message string, args ...any)  { l.say(hclog.Warn, message, args) }
func (l *raftLogger) Error(message string, args ...any) { l.say(hclog.Error, message, args) }

func (l *raftLogger) say(level hclog.Level, message string, args []any) {
	if routine(message) || level >= hclog.Warn && l.repeats(message) {
		level = hclog.Trace
	}
	l.Log(level, message, args...)
}

// routine reports whether a message tells of normal work, or of something that
// this package or the transport reports once and better.
func routine(message string) bool {
	switch message {
	case "failed to heartbeat to", "failed to appendEntries to", "failed to make requestVote RPC",
		"appendEntries rejected, sending older logs", "failed to get previous log",
		"rejecting pre-vote request since we have a leader",
		"pre-vote campaign failed, waiting for election timeout",
		"peer has newer term, stopping replication", "initial configuration", "updating configuration", "updating peer",
		"added peer, starting replication", "removed peer, stopping replication",
		"entering follower state", "entering candidate state", "entering leader state":
		return true
	}
	return false
}

func (l *raftLogger) repeats(message string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.said[message]) < repeatInterval {
		return true
	}
	l.said[message] = time.Now()
	return false
}

package peerpb

import (
	"time"

	"github.com/hashicorp/raft"
)

// EntryOf is the inverse of [LogEntry.Log].
func EntryOf(e *raft.Log) *LogEntry {
	return &LogEntry{
		Index: e.Index, Term: e.Term, Type: uint32(e.Type),
		Data: e.Data, Extensions: e.Extensions, AppendedAt: InstantOf(e.AppendedAt),
	}
}

// Log returns the entry as raft has it.
func (e *LogEntry) Log() *raft.Log {
	return &raft.Log{
		Index: e.GetIndex(), Term: e.GetTerm(), Type: raft.LogType(e.GetType()),
		Data: e.GetData(), Extensions: e.GetExtensions(), AppendedAt: e.GetAppendedAt().Time(),
	}
}

// InstantOf is the inverse of [Instant.Time].
func InstantOf(t time.Time) *Instant {
	if t.IsZero() {
		return nil
	}
	return &Instant{Seconds: t.Unix(), Nanos: int32(t.Nanosecond())}
}

// Time returns the zero time for no instant.
func (m *Instant) Time() time.Time {
	if m == nil {
		return time.Time{}
	}
	return time.Unix(m.GetSeconds(), int64(m.GetNanos())).UTC()
}

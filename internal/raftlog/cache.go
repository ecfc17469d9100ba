package raftlog

import (
	"sync"

	"github.com/hashicorp/raft"
)

const (
	// cacheBytes holds the entries on their way to the followers and the FSM,
	// which would otherwise each be decoded from the file several times.
	cacheBytes = 16 << 20
	// entryOverheadBytes is what the cache charges for an entry beyond its data.
	entryOverheadBytes = 128
)

// cache holds the newest entries. Unlike raft.LogCache it is bounded in bytes.
type cache struct {
	mu sync.RWMutex
	// entries is a suffix of the log.
	entries []raft.Log
	// bytes is the footprint of entries, at most cacheBytes.
	bytes int
}

func footprint(entry *raft.Log) int {
	return entryOverheadBytes + len(entry.Data) + len(entry.Extensions)
}

func (c *cache) add(entries []*raft.Log) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, entry := range entries {
		c.entries = append(c.entries, *entry)
		c.bytes += footprint(entry)
	}
	for c.bytes > cacheBytes {
		c.bytes -= footprint(&c.entries[0])
		c.entries[0] = raft.Log{}
		c.entries = c.entries[1:]
	}
}

func (c *cache) get(index uint64, entry *raft.Log) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if len(c.entries) == 0 || index < c.entries[0].Index || index > c.entries[len(c.entries)-1].Index {
		return false
	}
	*entry = c.entries[index-c.entries[0].Index]
	return true
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries, c.bytes = nil, 0
}

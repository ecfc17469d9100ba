// Package memlimit bounds the heap of a process that applies T.
package memlimit

import (
	"os"
	"runtime/debug"
)

// limit makes the collector work harder before the heap, which holds the caches
// of K and the running transaction, takes the process past 512 MiB.
const limit = 400 << 20

// Set sets the limit, unless GOMEMLIMIT gives another.
func Set() {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit)
	}
}

// Package memlimit sets the collector of a process that applies T.
package memlimit

import (
	"os"
	"runtime/debug"
)

const (
	// limit makes the collector work harder before the heap, which holds the caches
	// of K and the running transaction, takes the process past 512 MiB.
	limit = 400 << 20

	// growth, in percent, lets a busy process use what the limit allows, and so collect
	// rarely, while an idle one stays small.
	growth = 400
)

// Set sets the limit and the growth, unless GOMEMLIMIT and GOGC give others.
func Set() {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growth)
	}
}

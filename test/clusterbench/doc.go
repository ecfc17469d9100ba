// Package clusterbench measures real nodes on loopback, with fsync on, through the public
// client. It has only benchmarks; docs/performance.md gives their method and results.
//
// They read /proc, and so run only on Linux.
package clusterbench

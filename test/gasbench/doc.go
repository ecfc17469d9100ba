// Package gasbench measures what gas buys on a real replica: the state machine over its store on
// disk, from a command's bytes to its leaf in the tree. It holds only benchmarks:
//
//	make bench PKG=./test/gasbench
//
// docs/kernel.md explains the figures.
package gasbench

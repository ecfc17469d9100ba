// Package api is the gRPC interface of a node, generated from the .proto files
// beside it, and the bounds that both ends of a connection must know.
//
// Go programs are better served by package client, which adds request IDs,
// retries and the search for a leader.
package api

const (
	// MaxRequestID bounds a request ID in bytes. Every ID is kept for ever.
	MaxRequestID = 128

	// MaxBatch bounds the submissions in one request, and MaxBatchBytes the sum
	// of their bodies, and so also the size of one transaction. Together they
	// let a batch fit in one Raft entry, small enough not to delay a heartbeat.
	MaxBatch      = 1024
	MaxBatchBytes = 1 << 20

	// MaxValueText is the length of text up to which a value is shown whole.
	MaxValueText = 1 << 20

	// MaxResponseBytes is the largest response that a client must accept. It
	// leaves room for the effects of one transaction at the maximum gas.
	MaxResponseBytes = 256 << 20
)

package fsm

import (
	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Submitter is who asks for a command. It is zero for the users of an open cluster.
type Submitter struct {
	// Name is that of a principal, or "route:" and that of a route, or "node:" and that of a node.
	Name string
	// Keyed is the index that gave the submitter the key by which the request was authenticated. If
	// it has got another by the time the command is applied, the command is refused.
	Keyed kernel.Index
}

// No principal's name has a colon.
const (
	routePrefix = "route:"
	nodePrefix  = "node:"
)

// SubmitterOf returns who asks for a command, or zero for one that a node proposes by itself.
func SubmitterOf(c Command) (by Submitter) {
	if r, ok := c.(request); ok {
		_, by = r.request()
	}
	return by
}

func appendRequest(b []byte, id string, by Submitter) []byte {
	if b = codec.AppendString(codec.AppendRequestID(b, id), by.Name); by.Name != "" {
		b = codec.AppendNumber(b, by.Keyed)
	}
	return b
}

func readRequest(r *codec.Reader) (id string, by Submitter) {
	if id, by.Name = r.RequestID(), string(r.Bytes()); by.Name != "" {
		by.Keyed = kernel.Index(r.Number())
	}
	return id, by
}

package server

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
)

const (
	// maxUnderway bounds the calls that a participant has open on a node. A rate does not: a request
	// that is never finished keeps all that has arrived of it in memory.
	maxUnderway   = 128
	underwayRetry = 20 * time.Millisecond
)

// A holder's public calls are counted apart, so that a busy client's pings do not take the node for dead.
type holder struct {
	name   string
	public bool
}

// holderOf returns whom a call counts against, if that is a participant. A public call needs no token,
// so it counts against whoever lifted the bounds of its connection.
func (s *Server) holderOf(ctx context.Context, caller auth.Caller, public bool) (holder, bool) {
	if machine := s.node.Local(); public && machine != nil {
		caller, _ = directoryOf(machine)(gate.Of(ctx).Name())
	}
	return holder{caller.Name, public}, caller.Role == auth.Participant
}

// occupy counts a participant's call until ctx ends, or refuses it.
func (s *Server) occupy(ctx context.Context, caller auth.Caller, public bool) error {
	h, bounded := s.holderOf(ctx, caller, public)
	if !bounded {
		return nil
	}
	found, _ := s.underway.LoadOrStore(h, new(atomic.Int32))
	open := found.(*atomic.Int32)
	if open.Add(1) > maxUnderway {
		open.Add(-1)
		return retryStatus(fmt.Sprintf("%s has %d calls under way on this node, which is the most; wait for one to end",
			h.name, maxUnderway), underwayRetry)
	}
	context.AfterFunc(ctx, func() { open.Add(-1) })
	return nil
}

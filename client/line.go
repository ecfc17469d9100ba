package client

import (
	"context"
	"net"
	"sync/atomic"
	"time"
)

// deadAfter is how long pings may go without a byte in reply before their socket
// is given up. A NAT or a firewall can forget a connection and tell neither end,
// and TCP would then try for a quarter of an hour.
const deadAfter = 3 * time.Second

// A line is the socket that an endpoint's connection uses at the moment.
type line struct{ current atomic.Pointer[socket] }

type socket struct {
	net.Conn
	asked atomic.Pointer[time.Time] // when the first ping since the last byte began
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if n > 0 {
		s.asked.Store(nil)
	}
	return n, err
}

func (l *line) dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	s := &socket{Conn: conn}
	l.current.Store(s)
	return s, nil
}

// expectReply notes the start of a ping.
func (l *line) expectReply() {
	if s := l.current.Load(); s != nil {
		s.asked.CompareAndSwap(nil, new(time.Now()))
	}
}

// hangUpIfDead closes a socket that has been silent too long, so that gRPC dials again.
func (l *line) hangUpIfDead() {
	if s := l.current.Load(); s != nil {
		if asked := s.asked.Load(); asked != nil && time.Since(*asked) >= deadAfter {
			_ = s.Close() // It may be closed already.
		}
	}
}

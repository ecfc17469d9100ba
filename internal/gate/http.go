package gate

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
)

// tlsHandshake is the first byte of a TLS connection, and of no HTTP request.
const tlsHandshake = 22

type connKey struct{}

// ServeHTTPS serves behind the gate: TLS to those who begin with it, and plain HTTP to the rest, whom
// handlers know by a nil Request.TLS. It sets the server's ConnContext.
func (g *Gate) ServeHTTPS(server *http.Server, raw net.Listener, config *tls.Config) error {
	config = config.Clone()
	config.NextProtos = []string{"h2", "http/1.1"}
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		if secured, ok := conn.(*tls.Conn); ok {
			conn = secured.NetConn()
		}
		return context.WithValue(ctx, connKey{}, conn.(*sniffed).Conn)
	}
	l := &listener{Listener: raw, gate: g, config: config, arrivals: make(chan arrival)}
	l.open, l.cancel = context.WithCancel(context.Background())
	go l.run()
	return server.Serve(l)
}

// A listener waits for each connection's first byte apart, so that a silent one holds up no other.
type listener struct {
	net.Listener
	gate     *Gate
	config   *tls.Config
	arrivals chan arrival
	open     context.Context
	cancel   context.CancelFunc
}

type arrival struct {
	conn net.Conn
	err  error
}

func (l *listener) run() {
	for l.open.Err() == nil {
		if raw, err := l.Listener.Accept(); err != nil {
			l.deliver(arrival{err: err}) // The server paces the next attempt, or closes the listener.
		} else {
			go l.sniff(l.gate.Enter(raw))
		}
	}
}

func (l *listener) sniff(c *Conn) {
	s := &sniffed{Conn: c, first: make([]byte, 1)}
	_, err := io.ReadFull(c, s.first)
	var conn net.Conn = s
	if s.first[0] == tlsHandshake {
		conn = tls.Server(s, l.config)
	}
	if err != nil || !l.deliver(arrival{conn: conn}) {
		_ = c.Close() // Nobody has been told of it.
	}
}

func (l *listener) deliver(a arrival) bool {
	select {
	case l.arrivals <- a:
		return true
	case <-l.open.Done():
		return false
	}
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case a := <-l.arrivals:
		return a.conn, a.err
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.cancel()
	return l.Listener.Close()
}

// A sniffed connection reads again the byte that was looked at.
type sniffed struct {
	*Conn
	first []byte
}

func (s *sniffed) Read(p []byte) (int, error) {
	if len(s.first) == 0 {
		return s.Conn.Read(p)
	}
	n := copy(p, s.first)
	s.first = s.first[n:]
	return n, nil
}

// Package proxy carries TCP connections between processes, and can do to them what a network does.
package proxy

import (
	"context"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
)

// A Direction is one of the two in which a connection's bytes flow, or both.
type Direction int

// The directions.
const (
	Out  Direction = 1 << iota // from whoever dialled
	Back                       // to it
	Both = Out | Back
)

// A Rule is an impairment, which may be imposed on many links at once.
type Rule struct {
	// Hold stops bytes, and the news that a connection has closed, until the rule is lifted. Then they
	// arrive, as they do when TCP sends them again after a partition.
	Hold Direction
	// Delay is the most by which each piece of a stream is delayed.
	Delay time.Duration
	// Reset ends connections, and new ones at once.
	Reset bool
	// Forget silences for good the connections that exist, as a firewall does that has lost its state.
	// Neither end is told.
	Forget bool

	hits atomic.Int64
}

// Hits counts the pieces that the rule has held or delayed, and the connections that it has reset
// or forgotten.
func (r *Rule) Hits() int64 { return r.hits.Load() }

// A Link is a port on loopback that leads to one address.
type Link struct {
	listener net.Listener
	target   string
	open     context.Context
	close    context.CancelFunc
	tasks    sync.WaitGroup

	mu    sync.Mutex
	rules map[*Rule]chan struct{} // each is closed when its rule is lifted
	conns map[*connection]bool
}

type connection struct {
	near      *net.TCPConn // the end that was dialled
	end       context.CancelFunc
	forgotten atomic.Bool
}

// Listen opens a link to target.
func Listen(target string) (*Link, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &Link{listener: listener, target: target, rules: map[*Rule]chan struct{}{}, conns: map[*connection]bool{}}
	l.open, l.close = context.WithCancel(context.Background())
	l.tasks.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.tasks.Go(func() { l.carry(conn.(*net.TCPConn)) })
		}
	})
	return l, nil
}

// Address returns what to dial in place of the target.
func (l *Link) Address() string { return l.listener.Addr().String() }

// Close ends the link and its connections.
func (l *Link) Close() {
	l.close()
	_ = l.listener.Close() // It fails only if it is closed.
	l.tasks.Wait()
}

// Impose puts a rule in force, beside any others, until lift is called.
func (l *Link) Impose(rule *Rule) (lift func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lifted := make(chan struct{})
	l.rules[rule] = lifted
	l.reset()
	for c := range l.conns {
		if rule.Forget && !c.forgotten.Swap(true) {
			rule.hits.Add(1)
		}
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.rules, rule)
		close(lifted)
	}
}

// reset ends every connection if a rule says so. The caller holds l.mu.
func (l *Link) reset() {
	for rule := range l.rules {
		if !rule.Reset {
			continue
		}
		for c := range l.conns {
			_ = c.near.SetLinger(0) // It fails only if the connection has ended anyway.
			c.end()
			delete(l.conns, c)
			rule.hits.Add(1)
		}
	}
}

func (l *Link) carry(near *net.TCPConn) {
	defer near.Close()
	ctx, end := context.WithCancel(l.open)
	defer end()
	c := &connection{near: near, end: end}
	l.mu.Lock()
	l.conns[c] = true
	l.reset()
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, c)
	}()

	far, err := new(net.Dialer).DialContext(ctx, "tcp", l.target)
	if err != nil {
		return
	}
	defer far.Close()
	l.tasks.Go(func() { l.pump(ctx, c, near, far, Out) })
	l.tasks.Go(func() { l.pump(ctx, c, far, near, Back) })
	<-ctx.Done()
}

// pump copies one direction of a connection until it ends.
func (l *Link) pump(ctx context.Context, c *connection, from, to net.Conn, direction Direction) {
	buffer := make([]byte, 64<<10)
	for {
		n, ended := from.Read(buffer)
		if c.forgotten.Load() || !l.pass(ctx, direction) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil || ended != nil {
			c.end()
			return
		}
	}
}

// pass waits for as long as the rules say, and reports whether the connection outlasted that.
func (l *Link) pass(ctx context.Context, direction Direction) bool {
	for {
		delay, held := l.obstacles(direction)
		if delay > 0 {
			wait.Sleep(ctx, delay)
		}
		if held == nil || ctx.Err() != nil {
			return ctx.Err() == nil
		}
		select {
		case <-held:
		case <-ctx.Done():
		}
	}
}

func (l *Link) obstacles(direction Direction) (delay time.Duration, held <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for rule, lifted := range l.rules {
		switch {
		case rule.Hold&direction != 0:
			held = lifted
		case rule.Delay > 0:
			delay += rand.N(rule.Delay)
		default:
			continue
		}
		rule.hits.Add(1)
	}
	return delay, held
}

// Package gate bounds what the connections to a port may cost before they have shown who they are.
//
// A connection is a stranger until [Conn.Trust]. Strangers are bounded in number, in bytes and in
// time. A newcomer is never turned away, as then whoever filled the port first would hold it. It
// displaces the oldest stranger of the address that has most, so a flood pushes out its own.
package gate

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Limits are those of one port.
type Limits struct {
	// Strangers is how many there may be at once. Each may send Bytes, and stay for Patience.
	Strangers int
	Bytes     int
	Patience  time.Duration
	// Refusals in a row close any connection.
	Refusals int32
	// PerName is how many connections one name may have trusted. Further ones stay strangers.
	PerName int
}

// Default leaves room for a TLS handshake and a first request over a slow link.
var Default = Limits{Strangers: 512, Bytes: 64 << 10, Patience: 10 * time.Second, Refusals: 100, PerName: 2048}

// A Gate is safe for concurrent use.
type Gate struct {
	limits Limits

	mu sync.Mutex
	// strangers holds each source's, oldest first, and no empty list. count is their number.
	strangers map[netip.Prefix][]*Conn
	count     int
	arrivals  uint64
	trusted   map[string]int
}

// New returns a Gate with no connections.
func New(limits Limits) *Gate {
	return &Gate{limits: limits, strangers: map[netip.Prefix][]*Conn{}, trusted: map[string]int{}}
}

// A Conn is a connection that came through a Gate. Trust and Refused do nothing to a nil Conn.
type Conn struct {
	net.Conn
	gate    *Gate
	source  netip.Prefix
	arrival uint64
	// settled is closed once it is a stranger no longer, being trusted or closed.
	settled  chan struct{}
	allowed  int // bytes that a stranger may still send; only Read uses it
	refusals atomic.Int32

	// Guarded by gate.mu.
	deadline *time.Timer
	name     string // who it is trusted as, while it is open
}

// Enter admits a connection as a stranger.
func (g *Gate) Enter(raw net.Conn) *Conn {
	c := &Conn{Conn: raw, gate: g, source: sourceOf(raw.RemoteAddr()), settled: make(chan struct{}), allowed: g.limits.Bytes}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.count >= g.limits.Strangers {
		g.expel(g.leastWelcome())
	}
	g.count, g.arrivals = g.count+1, g.arrivals+1
	g.strangers[c.source], c.arrival = append(g.strangers[c.source], c), g.arrivals
	c.deadline = time.AfterFunc(g.limits.Patience, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.expel(c)
	})
	return c
}

// sourceOf counts an IPv6 network as one source, since one machine may have all its addresses.
func sourceOf(address net.Addr) netip.Prefix {
	tcp, ok := address.(*net.TCPAddr)
	if !ok {
		return netip.Prefix{}
	}
	ip := tcp.AddrPort().Addr().Unmap()
	source, _ := ip.Prefix(min(ip.BitLen(), 64)) // The length suits the address.
	return source
}

func (g *Gate) leastWelcome() *Conn {
	var most []*Conn
	for _, list := range g.strangers {
		if most == nil || cmp.Or(cmp.Compare(len(list), len(most)), cmp.Compare(most[0].arrival, list[0].arrival)) > 0 {
			most = list
		}
	}
	return most[0]
}

// expel closes c if it is a stranger.
func (g *Gate) expel(c *Conn) {
	if c.stranger() {
		_ = c.Conn.Close() // It fails only if it is closed already.
		g.settle(c)
	}
}

func (g *Gate) settle(c *Conn) {
	close(c.settled)
	c.deadline.Stop()
	g.count--
	g.strangers[c.source] = slices.DeleteFunc(g.strangers[c.source], func(other *Conn) bool { return other == c })
	if len(g.strangers[c.source]) == 0 {
		delete(g.strangers, c.source)
	}
}

func (c *Conn) stranger() bool {
	select {
	case <-c.settled:
		return false
	default:
		return true
	}
}

// Trust lifts a stranger's bounds, because it has shown that it is name.
func (c *Conn) Trust(name string) {
	if c == nil {
		return
	}
	if c.refusals.Store(0); !c.stranger() {
		return
	}
	g := c.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if c.stranger() && g.trusted[name] < g.limits.PerName {
		g.settle(c)
		g.trusted[name]++
		c.name = name
	}
}

// Name returns who it is trusted as, or nothing for a stranger or a nil Conn.
func (c *Conn) Name() string {
	if c == nil {
		return ""
	}
	c.gate.mu.Lock()
	defer c.gate.mu.Unlock()
	return c.name
}

// welcome is Trust for a node, whose connections are not counted.
func (c *Conn) welcome() {
	c.gate.mu.Lock()
	defer c.gate.mu.Unlock()
	if c.stranger() {
		c.gate.settle(c)
	}
}

// Refused counts a failure to show who it is, each of which may have cost a signature's check.
func (c *Conn) Refused() {
	if c != nil && c.refusals.Add(1) >= c.gate.limits.Refusals {
		_ = c.Close() // It fails only if it is closed already.
	}
}

// Read waits, once a stranger has sent all it may, until it is trusted or closed: a large first
// request can arrive sooner than its token is checked.
func (c *Conn) Read(p []byte) (int, error) {
	if c.allowed == 0 {
		<-c.settled
	}
	if !c.stranger() {
		return c.Conn.Read(p)
	}
	n, err := c.Conn.Read(p[:min(len(p), c.allowed)])
	c.allowed -= n
	return n, err
}

// Close gives up the connection's place.
func (c *Conn) Close() error {
	err := c.Conn.Close()
	g := c.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if c.stranger() {
		g.settle(c)
	} else if c.name != "" {
		if g.trusted[c.name]--; g.trusted[c.name] == 0 {
			delete(g.trusted, c.name)
		}
		c.name = ""
	}
	return err
}

package gate

import (
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

var small = Limits{Strangers: 4, Bytes: 8, Patience: time.Minute, Refusals: 3, PerName: 2}

// A guest is a connection in memory from a made-up address, with both its ends.
type guest struct {
	*Conn
	far net.Conn
}

type from struct {
	net.Conn
	ip string
}

func (f from) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(f.ip)} }

func enter(t *testing.T, g *Gate, ips ...string) (guests []guest) {
	for _, ip := range ips {
		near, far := net.Pipe()
		c := g.Enter(from{near, ip})
		t.Cleanup(func() { c.Close() })
		guests = append(guests, guest{c, far})
	}
	return guests
}

func requireClosed(t *testing.T, guests []guest, want ...int) {
	t.Helper()
	var closed []int
	for i, g := range guests {
		if g.SetDeadline(time.Time{}) != nil {
			closed = append(closed, i)
		}
	}
	if !slices.Equal(closed, want) {
		t.Errorf("connections %v are closed, want %v", closed, want)
	}
}

func TestAFloodDisplacesItsOwnOldest(t *testing.T) {
	for name, flood := range map[string][]string{
		"IPv4":                 slices.Repeat([]string{"192.0.2.2"}, 5),
		"one IPv6 network":     {"2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8::4", "2001:db8::5"},
		"IPv4 written as IPv6": slices.Repeat([]string{"::ffff:192.0.2.2"}, 5),
	} {
		t.Run(name, func(t *testing.T) {
			requireClosed(t, enter(t, New(small), append([]string{"192.0.2.1"}, flood...)...), 1, 2)
		})
	}
	requireClosed(t, enter(t, New(small), "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4", "192.0.2.5"), 0)
}

func TestOnlyStrangersAreDisplacedOrTimedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := New(small)
		guests := enter(t, g, "::1", "::1", "::1")
		for _, guest := range guests {
			guest.Trust("seller") // The third is one too many.
		}
		guests = append(guests, enter(t, g, "::1", "::1", "::1", "::1")...)
		requireClosed(t, guests, 2)

		guests[0].Close()
		guests[3].Trust("seller")
		time.Sleep(small.Patience - time.Second)
		requireClosed(t, guests, 0, 2)
		time.Sleep(2 * time.Second)
		requireClosed(t, guests, 0, 2, 4, 5, 6)

		guests[1].Close()
		guests[3].Close()
		if g.count != 0 || len(g.strangers) != 0 || len(g.trusted) != 0 {
			t.Errorf("with all closed the gate still has %d, %v and %v", g.count, g.strangers, g.trusted)
		}
	})
}

func TestAStrangerIsReadOnlySoFar(t *testing.T) {
	for _, trusted := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			guest := enter(t, New(small), "::1")[0]
			go func() { _, _ = guest.far.Write(make([]byte, 100)) }()
			var read int
			var err error
			done := make(chan struct{})
			go func() {
				read, err = io.ReadFull(guest, make([]byte, 100))
				close(done)
			}()
			if synctest.Wait(); trusted {
				guest.Trust("seller")
			}
			<-done
			if trusted && read != 100 || !trusted && (read != small.Bytes || !errors.Is(err, io.ErrClosedPipe)) {
				t.Errorf("trusted is %v, and it read %d bytes: %v", trusted, read, err)
			}
		})
	}
}

func TestRefusalsInARowCloseAnyConnection(t *testing.T) {
	guests := enter(t, New(small), "::1")
	c := guests[0]
	for range 2 {
		c.Trust("seller")
		c.Refused()
		c.Refused()
	}
	requireClosed(t, guests)
	c.Refused()
	requireClosed(t, guests, 0)
}

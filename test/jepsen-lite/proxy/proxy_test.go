package proxy

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns a link, and a function that gives the two ends of a new connection through it.
func open(t *testing.T) (*Link, func() (near, far net.Conn)) {
	target, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { target.Close() })
	link, err := Listen(target.Addr().String())
	check(t, err)
	t.Cleanup(link.Close)
	return link, func() (near, far net.Conn) {
		near, err := net.Dial("tcp", link.Address())
		check(t, err)
		far, err = target.Accept()
		check(t, err)
		t.Cleanup(func() { near.Close(); far.Close() })
		return near, far
	}
}

const (
	patience = time.Minute
	// silence is how long to listen for what must not come.
	silence = 50 * time.Millisecond
)

func receive(from net.Conn, limit time.Duration) error {
	err := from.SetReadDeadline(time.Now().Add(limit))
	if err == nil {
		_, err = from.Read(make([]byte, 1))
	}
	return err
}

func send(t *testing.T, from, to net.Conn, arrives bool) {
	t.Helper()
	_, err := from.Write([]byte{1})
	check(t, err)
	if arrives {
		check(t, receive(to, patience))
	} else if err := receive(to, silence); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, want silence", err)
	}
}

func TestAHoldStopsOneDirectionUntilItIsLifted(t *testing.T) {
	link, connect := open(t)
	near, far := connect()
	lift := link.Impose(&Rule{Hold: Out})
	send(t, near, far, false)
	send(t, far, near, true)
	near.Close()
	lift()
	check(t, receive(far, patience))
	if err := receive(far, patience); !errors.Is(err, io.EOF) {
		t.Errorf("got %v after the held byte, want the end", err)
	}
}

func TestAResetEndsConnections(t *testing.T) {
	link, connect := open(t)
	near, _ := connect()
	rule := &Rule{Reset: true}
	link.Impose(rule)()
	if err := receive(near, patience); err == nil || errors.Is(err, os.ErrDeadlineExceeded) || rule.Hits() != 1 {
		t.Errorf("got %v and %d hits, want one reset", err, rule.Hits())
	}
}

func TestOnlyNewConnectionsWorkAfterForgetting(t *testing.T) {
	link, connect := open(t)
	near, far := connect()
	link.Impose(&Rule{Forget: true})()
	send(t, near, far, false)
	far.Close()
	if err := receive(near, silence); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v, want no news of the close", err)
	}
	near, far = connect()
	send(t, near, far, true)
}

package client

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
)

// forgetful relays connections to an address until forget is called. Those that
// exist by then stay open, and carry nothing more.
func forgetful(t *testing.T, target string) (address string, forget func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	var era atomic.Int64
	relay := func(to, from net.Conn, born int64) {
		defer to.Close()
		for buffer := make([]byte, 4096); ; {
			n, err := from.Read(buffer)
			if era.Load() != born {
				_, _ = io.Copy(io.Discard, from)
				return
			}
			if _, failed := to.Write(buffer[:n]); err != nil || failed != nil {
				return
			}
		}
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", target); err == nil {
				go relay(far, near, era.Load())
				go relay(near, far, era.Load())
			}
		}
	}()
	return listener.Addr().String(), func() { era.Add(1) }
}

func TestAConnectionThatFallsSilentIsDialledAgain(t *testing.T) {
	t.Parallel()
	n := startFake(t, "n1", "n1")
	address, forget := forgetful(t, n.address)
	c, err := New(Config{Endpoints: []string{address}, DialOptions: func() []grpc.DialOption {
		return []grpc.DialOption{grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: time.Hour})} // It would get there too, later.
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	mustSubmit(ctx, t, c, "before")
	forget()
	mustSubmit(ctx, t, c, "after")
}

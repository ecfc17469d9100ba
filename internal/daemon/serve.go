package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/server"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/metrics"
)

const httpTimeout = 10 * time.Second

// serve runs a node until ctx ends or the node fails.
func serve(ctx context.Context, o *options, stderr io.Writer) error {
	config := node.Config{Data: o.data}
	var err error
	if config.Replica, err = o.replica(); err != nil {
		return err
	}
	if config.DiskReserve, err = o.reserve(); err != nil {
		return err
	}
	if config.CompareInterval, config.ScrubShare, err = o.checks(); err != nil {
		return err
	}
	if config.Logger, err = o.logger(stderr); err != nil {
		return err
	}
	memlimit.Set()
	ports, err := listen(o)
	if err != nil {
		return err
	}
	defer ports.close()
	m := metrics.New()
	if err := m.BridgeRaft(); err != nil {
		return err
	}
	config.Replica.Listener, config.Replica.ObserveSync, config.Observe = ports.peers, m.Synced, m.Applied
	n, err := node.Open(config)
	if err != nil {
		return err
	}
	m.Watch(func() metrics.State { return stateOf(n) })
	config.Logger.Info("starting", "id", n.Replica().Identity().ID, "data", o.data,
		"listen", ports.clients.Addr(), "peer-listen", ports.peers.Addr(), "http-listen", ports.http.Addr())
	return run(ctx, n, m, ports, config.Logger)
}

// run stops in order: first clients are sent elsewhere, then the node hands over and closes.
func run(ctx context.Context, n *node.Node, m *metrics.Metrics, ports listeners, log hclog.Logger) error {
	s := server.New(n, m)
	web := &http.Server{
		Handler:           s.Handler(m.Handler()),
		ReadHeaderTimeout: httpTimeout,
		IdleTimeout:       10 * httpTimeout,
		ErrorLog:          log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
	}
	defer web.Close()

	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	go func() { stop(web.Serve(ports.http)) }()
	go func() { stop(s.Serve(ctx, ports.clients)) }()
	go announce(running, n, log)
	defer context.AfterFunc(ctx, func() { log.Info("stopping") })()

	if err := n.Run(running); err != nil {
		return err
	}
	if err := context.Cause(running); !errors.Is(err, context.Canceled) {
		return err
	}
	log.Info("stopped")
	return nil
}

// announce logs when the node first becomes ready.
func announce(ctx context.Context, n *node.Node, log hclog.Logger) {
	for n.Ready() != nil {
		if !wait.Sleep(ctx, 50*time.Millisecond) {
			return
		}
	}
	log.Info("ready", "cluster", n.Replica().Identity().Cluster)
}

type listeners struct{ clients, peers, http net.Listener }

// close turns callers away at once. Exiting might not: a process keeps its sockets for as long as
// one of its threads is stuck in a hung disk.
func (l listeners) close() {
	_, _, _ = l.clients.Close(), l.peers.Close(), l.http.Close() // They are usually closed already.
}

// listen opens every port before the data directory is touched, so a mistake in one changes nothing.
func listen(o *options) (l listeners, err error) {
	open := func(flag, address string) net.Listener {
		if err != nil {
			return nil
		}
		if _, _, malformed := net.SplitHostPort(address); malformed != nil {
			err = usagef("%s %q is not HOST:PORT, such as 127.0.0.1:7101", flag, address)
			return nil
		}
		listener, failure := net.Listen("tcp", address)
		if failure != nil {
			err = fmt.Errorf("%w; if another node is running there, stop it or choose another %s", failure, flag)
		}
		return listener
	}
	l = listeners{open("--listen", o.listen), open("--peer-listen", o.peerListen), open("--http-listen", o.httpListen)}
	return l, err
}

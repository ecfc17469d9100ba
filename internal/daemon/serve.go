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

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/console"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/server"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/metrics"
)

const (
	httpTimeout     = 10 * time.Second
	httpHeaderBytes = 32 << 10
)

// serve runs a node until ctx ends or the node fails.
func serve(ctx context.Context, o *options, stderr io.Writer) error {
	config, err := o.node(stderr)
	if err != nil {
		return err
	}
	gateway, err := o.api()
	if err != nil {
		return err
	}
	credentials, err := o.loadCredentials()
	if err != nil {
		return err
	}
	recovery, err := o.adminRecovery()
	if err != nil {
		return err
	}
	config.Genesis = o.genesis(credentials)
	if credentials != nil {
		config.Replica.Credentials = gate.New(gate.Default).ForPeers(credentials.PeerTLS())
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
	if err := o.checkGenesis(n.Replica().Log()); err != nil {
		return errors.Join(err, n.Replica().Close())
	}
	m.Watch(func() metrics.State { return stateOf(n) })
	if o.insecure {
		config.Logger.Warn("--insecure: whoever reaches this node's ports can read and do everything")
	}
	config.Logger.Info("starting", "id", n.Replica().Identity().ID, "data", o.data, "secured", credentials != nil,
		"listen", ports.clients.Addr(), "peer-listen", ports.peers.Addr(), "http-listen", ports.http.Addr())
	return run(ctx, n, credentials, recovery, gateway, m, ports, config.Logger)
}

// run stops in order: first clients are sent elsewhere, then the node hands over and closes.
func run(ctx context.Context, n *node.Node, credentials *auth.Node, recovery adminRecovery, gateway httpapi.Config, m *metrics.Metrics, ports listeners, log hclog.Logger) error {
	s := server.New(n, credentials, m)
	m.WatchStreams(s.Streams)
	gateway.Node = s.Local()
	web := &http.Server{
		Handler:           s.Handler(s.GuardMetrics(m.Handler(), m.PublicHandler()), httpapi.New(ctx, gateway), http.HandlerFunc(console.Serve)),
		MaxHeaderBytes:    httpHeaderBytes,
		ReadHeaderTimeout: httpTimeout,
		IdleTimeout:       10 * httpTimeout,
		ErrorLog:          log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
	}
	defer drain(web)

	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	if credentials == nil {
		go func() { stop(web.Serve(ports.http)) }()
	} else {
		reload := &reloader{credentials: credentials, log: log}
		m.WatchCredentials(reload.state)
		go reload.run(running)
		go func() { stop(serveHTTPS(web, ports.http, credentials, log)) }()
	}
	go func() { stop(s.Serve(ctx, ports.clients)) }()
	go recovery.run(running, s, log)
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
	if l.clients, err = o.open("--listen", o.listen); err != nil {
		return l, err
	}
	if l.peers, err = o.open("--peer-listen", o.peerListen); err != nil {
		return l, err
	}
	l.http, err = o.open("--http-listen", o.httpListen)
	return l, err
}

// open resolves the address itself, so that what it finds to be loopback is what it listens on.
func (o *options) open(flag, address string) (net.Listener, error) {
	if _, _, malformed := net.SplitHostPort(address); malformed != nil {
		return nil, usagef("%s %q is not HOST:PORT, such as 127.0.0.1:7101", flag, address)
	}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	if !resolved.IP.IsLoopback() && o.credentials == "" && !o.insecure {
		return nil, usagef("%s %s is not on loopback, and with no credentials whoever reaches it could read and do everything: "+
			"give --credentials (see 'cluster-cli credentials init'), or --insecure if you trust the network", flag, address)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return nil, fmt.Errorf("%w; if another node is running there, stop it or choose another %s", err, flag)
	}
	return listener, nil
}

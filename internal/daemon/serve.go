package daemon

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/gauges"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/memlimit"
	"github.com/sendkernel/sendkernel/internal/node"
	"github.com/sendkernel/sendkernel/internal/server"
	"github.com/sendkernel/sendkernel/internal/version"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/metrics"
)

// A process is an open node and all that serves it.
type process struct {
	node        *node.Node
	credentials *auth.Node // nil if the node is open
	recovery    adminRecovery
	gateway     httpapi.Config
	metrics     *metrics.Metrics
	ports       listeners
	log         hclog.Logger
}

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
	m.Register(gauges.OfState(func() gauges.State { return stateOf(n) }))
	if o.insecure {
		config.Logger.Warn("--insecure: whoever reaches this node's ports can read and do everything")
	}
	config.Logger.Info("starting", "version", version.Current().String(), "id", n.Replica().Identity().ID, "data", o.data, "secured", credentials != nil,
		"listen", ports.clients.Addr(), "peer-listen", ports.peers.Addr(), "http-listen", ports.http.Addr())
	return process{n, credentials, recovery, gateway, m, ports, config.Logger}.run(ctx)
}

// run stops in order: first clients are sent elsewhere, then the node hands over and closes.
func (p process) run(ctx context.Context) error {
	s := server.New(p.node, p.credentials, p.metrics)
	p.metrics.Register(gauges.OfStreams(s.Streams))
	web := p.webServer(ctx, s)
	defer drain(web)

	running, stop := context.WithCancelCause(context.WithoutCancel(ctx))
	if p.credentials == nil {
		go func() { stop(web.Serve(p.ports.http)) }()
	} else {
		reload := &reloader{credentials: p.credentials, log: p.log}
		p.metrics.Register(gauges.OfCredentials(reload.state))
		go reload.run(running)
		go func() { stop(serveHTTPS(web, p.ports.http, p.credentials, p.log)) }()
	}
	go func() { stop(s.Serve(ctx, p.ports.clients)) }()
	go p.recovery.run(running, s, p.log)
	go announce(running, p.node, p.log)
	defer context.AfterFunc(ctx, func() { p.log.Info("stopping") })()

	if err := p.node.Run(running); err != nil {
		return err
	}
	if err := context.Cause(running); !errors.Is(err, context.Canceled) {
		return err
	}
	p.log.Info("stopped")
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

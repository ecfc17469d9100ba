package daemon

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/metrics"
)

const reloadInterval = time.Second

// loadCredentials returns nil for an open node.
func (o *options) loadCredentials() (*auth.Node, error) {
	switch {
	case o.credentials == "":
		return nil, nil
	case o.insecure:
		return nil, usagef("give --credentials to secure the node or --insecure to leave it open, not both")
	}
	credentials, err := auth.LoadNode(o.credentials)
	if err != nil {
		return nil, fmt.Errorf("--credentials: %w", err)
	}
	return credentials, nil
}

// genesis returns what makes the first command, should this node be the one to propose it.
func (o *options) genesis(credentials *auth.Node) func(string, [32]byte) fsm.Genesis {
	return func(cluster string, secret [32]byte) fsm.Genesis {
		g := fsm.NewGenesis(cluster, secret)
		if g.Shard = o.shard; credentials != nil {
			g = g.Secured(auth.FirstAdmin, fsm.PublicKey(credentials.FirstAdmin()))
		}
		return g
	}
}

// checkGenesis refuses flags that contradict the ledger, before the node has answered anybody.
func (o *options) checkGenesis(log *raftlog.Log) error {
	g, found := genesisIn(log)
	switch secured := g.Admin != ""; {
	case !found:
		return nil
	case secured && o.credentials == "":
		return fmt.Errorf("%s belongs to a secured cluster: give this node's directory as --credentials", o.data)
	case !secured && o.credentials != "":
		return fmt.Errorf("%s belongs to an open cluster, which cannot be secured because its history has no principals: "+
			"leave out --credentials, or begin a secured cluster in another --data", o.data)
	case o.shard != 0 && o.shard != g.Shard:
		return fmt.Errorf("%s belongs to shard %d, which was fixed when its cluster began: correct --shard", o.data, g.Shard)
	}
	return nil
}

// genesisIn finds none in a log that is damaged, which is for the node to notice and repair.
func genesisIn(log *raftlog.Log) (g fsm.Genesis, found bool) {
	var stored raft.Log
	for index := uint64(1); log.GetLog(index, &stored) == nil; index++ {
		if stored.Type != raft.LogCommand {
			continue
		}
		if entry, err := fsm.DecodeEntry(stored.Data); err == nil && len(entry.Commands) > 0 {
			g, found = entry.Commands[0].(fsm.Genesis)
		}
		break
	}
	return g, found
}

// A reloader keeps a node's credentials the same as its directory.
type reloader struct {
	credentials *auth.Node
	log         hclog.Logger
	failing     atomic.Bool
}

// run reads the files themselves each time. They are small, and neither their times nor the system's
// notifications can be relied on through mounts and swapped links.
func (r *reloader) run(ctx context.Context) {
	for wait.Sleep(ctx, reloadInterval) {
		changed, err := r.credentials.Reload()
		switch failed := r.failing.Swap(err != nil); {
		case err != nil && !failed:
			r.log.Warn("keeping the earlier credentials", "cause", err)
		case err == nil && (changed || failed):
			r.log.Info("reloaded the credentials", "expires", r.credentials.Expires().UTC().Format(time.DateTime))
		}
	}
}

func (r *reloader) state() metrics.Credentials {
	return metrics.Credentials{Expires: r.credentials.Expires(), ReloadFailing: r.failing.Load()}
}

// plainPaths need no TLS, since supervisors and load balancers often have none. They hold no secret.
var plainPaths = []string{"/livez", "/readyz", "/metrics"}

// serveHTTPS serves the HTTP port of a secured node.
func serveHTTPS(web *http.Server, listener net.Listener, credentials *auth.Node, log hclog.Logger) error {
	routes := web.Handler
	web.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.TLS != nil:
		case r.Header.Get(auth.Header) != "":
			http.Error(w, "this token was sent without TLS, and anybody on the way has it now: use https://", http.StatusBadRequest)
			return
		case !slices.Contains(plainPaths, r.URL.Path):
			http.Error(w, "this node is secured: use https://", http.StatusBadRequest)
			return
		}
		routes.ServeHTTP(w, r)
	})
	web.ErrorLog.SetOutput(httpLog{log})
	return gate.New(gate.Default).ServeHTTPS(web, listener, credentials.ServerTLS())
}

// httpLog keeps strangers from filling the log with their failed handshakes.
type httpLog struct{ hclog.Logger }

func (l httpLog) Write(text []byte) (int, error) {
	line, level := strings.TrimSpace(string(text)), hclog.Debug
	for _, own := range []string{"http: panic", "http2: panic", "http: Accept", "http: superfluous"} {
		if strings.HasPrefix(line, own) {
			level = hclog.Warn
		}
	}
	l.Log(level, line)
	return len(text), nil
}

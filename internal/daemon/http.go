package daemon

import (
	"context"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/console"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/server"
)

const (
	httpTimeout     = 10 * time.Second
	httpHeaderBytes = 32 << 10
	// httpDrain is how long the answers under way get to leave when the node stops.
	httpDrain = time.Second
)

// api checks the flags that say whom the HTTP API answers.
func (o *options) api() (c httpapi.Config, err error) {
	listening, _, _ := net.SplitHostPort(o.httpListen) // One that is malformed is refused when it is opened.
	c.Hosts = []string{listening}
	if o.credentials != "" { // A page that borrows the node's address still has no token.
		c.Hosts = []string{"*"}
	}
	for _, host := range o.httpHosts {
		c.Hosts = append(c.Hosts, strings.TrimSpace(host))
		if err := httpapi.CheckHost(strings.TrimSpace(host)); err != nil {
			return c, usagef("--http-hosts: %w", err)
		}
	}
	for _, origin := range o.httpOrigins {
		c.Origins = append(c.Origins, strings.TrimSpace(origin))
		if err := httpapi.CheckOrigin(strings.TrimSpace(origin)); err != nil {
			return c, usagef("--http-origins: %w", err)
		}
	}
	return c, nil
}

// webServer returns the server of the probes, the metrics, the API and the console.
func (p process) webServer(ctx context.Context, s *server.Server) *http.Server {
	p.gateway.Node = s.Local()
	scraped := s.GuardMetrics(p.metrics.Handler(), p.metrics.PublicHandler())
	return &http.Server{
		Handler:           s.Handler(scraped, httpapi.New(ctx, p.gateway), http.HandlerFunc(console.Serve)),
		MaxHeaderBytes:    httpHeaderBytes,
		ReadHeaderTimeout: httpTimeout,
		IdleTimeout:       10 * httpTimeout,
		ErrorLog:          p.log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),
	}
}

func drain(web *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), httpDrain)
	defer cancel()
	_, _ = web.Shutdown(ctx), web.Close() // Whoever is left is cut off.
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

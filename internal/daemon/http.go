package daemon

import (
	"context"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/sandbox"
)

// httpDrain is how long the answers under way get to leave when the node stops.
const httpDrain = time.Second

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

func drain(web *http.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), httpDrain)
	defer cancel()
	_, _ = web.Shutdown(ctx), web.Close() // Whoever is left is cut off.
}

func compileWorkerCommand() *cobra.Command {
	return &cobra.Command{
		Use: sandbox.Command, Hidden: true, Args: exactArgs(0),
		RunE: func(c *cobra.Command, _ []string) error { return sandbox.Work(c.InOrStdin(), c.OutOrStdout()) },
	}
}

package daemon

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gauges"
	"github.com/sendkernel/sendkernel/internal/wait"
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

func (r *reloader) state() gauges.Credentials {
	return gauges.Credentials{Expires: r.credentials.Expires(), ReloadFailing: r.failing.Load()}
}

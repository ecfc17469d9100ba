package outbox

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
)

const (
	// secretVersion is that of the JSON below.
	secretVersion = 1

	// tendInterval is how often a node looks for secrets that it lacks, or no longer needs.
	tendInterval = 5 * time.Second
	// unnamedLife is how long a secret that no route names is kept, since one may be about to.
	unnamedLife = 10 * time.Minute
)

// A secret is what a route needs and T must not hold.
type secret struct {
	Version int    `json:"version"`
	Salt    []byte `json:"salt"`
	// Key signs a webhook's requests, and URL is where they go if T has only part of that.
	Key []byte `json:"key,omitempty"`
	URL string `json:"url,omitempty"`
	// Credentials are those of a principal of another cluster.
	Credentials []byte `json:"credentials,omitempty"`
}

func (s secret) encode() []byte {
	s.Version = secretVersion
	content, _ := json.Marshal(s) // Bytes and strings always encode.
	return content
}

// principal returns whose the credentials are, or "" if there are none that can be read.
func (s secret) principal() string {
	p, err := auth.UnpackPrincipal(s.Credentials)
	if err != nil {
		return ""
	}
	return p.Name
}

func (v *vault) secret(ctx context.Context, name string) (s secret, err error) {
	content, err := v.get(ctx, name)
	if err != nil {
		return secret{}, err
	}
	if json.Unmarshal(content, &s) != nil || s.Version != secretVersion {
		return secret{}, fmt.Errorf("the secret %s: %w", name, fsm.ErrUnsupported)
	}
	return s, nil
}

// current returns a route's secret, which is zero if it needs none.
func (v *vault) current(ctx context.Context, route fsm.Route) (secret, error) {
	if len(route.Secrets) == 0 {
		return secret{}, nil
	}
	s, err := v.secret(ctx, route.Secrets[0])
	if err != nil {
		fix := "give the route one with 'route rotate'"
		if route.Kind == fsm.RouteWebhook && hidesPart(route.Target) {
			fix = "it had part of the URL, so 'route remove' the route and add it again, which keeps its place"
		}
		return secret{}, &failure{error: fmt.Errorf("%w; backups hold no secrets, so after a restore %s", err, fix), cause: NoSecret}
	}
	return s, nil
}

// former returns the secret that a route had before, or zero if that is out of use or lost.
func (v *vault) former(ctx context.Context, route fsm.Route) (s secret) {
	if names := secretsInUse(route); len(names) > 1 {
		s, _ = v.secret(ctx, names[1])
	}
	return s
}

func secretsInUse(route fsm.Route) []string {
	if time.Now().UnixMilli() < int64(route.OverlapUntil) {
		return route.Secrets
	}
	return route.Secrets[:min(1, len(route.Secrets))]
}

// tendSecrets keeps the node's secrets equal to those in use, until ctx ends. A node that was away, or
// has just joined, must not wait to lead before it fetches them: by then the others may be gone.
func (o *Outbox) tendSecrets(ctx context.Context, machine *fsm.FSM) {
	for {
		changed := machine.Changed()
		var inUse []string
		for _, route := range machine.Routes() {
			inUse = append(inUse, secretsInUse(route)...)
		}
		for _, name := range inUse {
			_, _ = o.secrets.get(ctx, name) // If none has it, the leader says so in the route's status.
		}
		o.dropSecrets(ctx, inUse, changed)
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-time.After(tendInterval):
		}
	}
}

// dropSecrets deletes old secrets other than those in use, if that list is up to date.
func (o *Outbox) dropSecrets(ctx context.Context, inUse []string, changed <-chan struct{}) {
	unused := slices.DeleteFunc(o.secrets.olderThan(unnamedLife), func(name string) bool { return slices.Contains(inUse, name) })
	if len(unused) == 0 {
		return
	}
	if _, err := o.node.Read(ctx); err != nil {
		return
	}
	select {
	case <-changed:
	default:
		if err := o.secrets.remove(unused); err != nil {
			o.log.Warn("cannot delete a secret that no route uses", "error", err)
		}
	}
}

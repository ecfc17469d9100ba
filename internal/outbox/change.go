package outbox

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	maxOverlap = 30 * 24 * time.Hour
	// minGas is a cluster's lowest default. With less, every delivery would abort and be gone.
	minGas = 1000
)

// A mistake is an error in a request. It is an [fsm.ErrMalformed], in its own words.
type mistake struct{ error }

func (mistake) Is(target error) bool { return target == fsm.ErrMalformed }

func mistakef(format string, args ...any) error { return mistake{fmt.Errorf(format, args...)} }

// Prepare returns the command that makes a change, having given the members any secret that it names.
// The same request always gives the same command. Any node can do this.
func (o *Outbox) Prepare(ctx context.Context, by fsm.Submitter, r *api.ChangeRouteRequest) (fsm.Command, error) {
	id, name := r.GetRequestId(), r.GetName()
	if err := fsm.CheckRouteName(name); err != nil {
		return nil, err
	}
	machine, err := o.node.Read(ctx)
	if err != nil {
		return nil, err
	}
	route, exists := machine.Route(name)
	switch change := r.GetChange().(type) {
	case *api.ChangeRouteRequest_Add_:
		spec, err := o.specOf(ctx, change.Add)
		return fsm.AddRoute{RequestID: id, By: by, Name: name, Spec: spec, Cluster: machine.Cluster(), Paused: change.Add.GetPaused()}, err
	case *api.ChangeRouteRequest_Remove_:
		return fsm.RemoveRoute{RequestID: id, By: by, Name: name}, nil
	case *api.ChangeRouteRequest_Pause_:
		return fsm.PauseRoute{RequestID: id, By: by, Name: name}, nil
	case *api.ChangeRouteRequest_Resume_:
		if _, err := o.secrets.current(ctx, route); err != nil && exists {
			return nil, mistake{err}
		}
		return fsm.ResumeRoute{RequestID: id, By: by, Name: name, Cluster: machine.Cluster()}, nil
	case *api.ChangeRouteRequest_Skip_:
		through := change.Skip.GetThrough()
		place := fsm.Place{Index: kernel.Index(through.GetIndex()), Ordinal: int(min(through.GetOffset(), math.MaxInt32))}
		return fsm.SkipRoute{RequestID: id, By: by, Name: name, Through: place}, nil
	case *api.ChangeRouteRequest_Rotate_:
		if !exists {
			return nil, mistakef("%w: %s", fsm.ErrNoSuchRoute, name)
		}
		secrets, err := o.rotate(ctx, route, change.Rotate)
		return fsm.SetRouteSecrets{RequestID: id, By: by, Name: name, Secrets: secrets, Overlap: kernel.Time(change.Rotate.GetOverlapMs())}, err
	}
	return nil, mistakef("the request names no change")
}

func (o *Outbox) specOf(ctx context.Context, add *api.ChangeRouteRequest_Add) (fsm.RouteSpec, error) {
	spec, err := parseSettings(add.GetSettings())
	if err != nil {
		return spec, mistake{err}
	}
	s, err := parseSecret(spec.Kind, add.GetSecret())
	if err != nil {
		return spec, mistake{err}
	}
	if url := add.GetSettings().GetUrl(); url != spec.Target {
		s.URL = url
	}
	spec.Principal = s.principal()
	if s.Key == nil && s.Credentials == nil {
		return spec, nil
	}
	name, err := o.share(ctx, s)
	spec.Secrets = []string{name}
	return spec, err
}

func parseSettings(s *api.RouteSettings) (spec fsm.RouteSpec, err error) {
	if spec.Kind, spec.Target, err = parseTarget(s.GetUrl()); err != nil {
		return spec, err
	}
	webhook := spec.Kind == fsm.RouteWebhook
	spec.Gas = kernel.Gas(s.GetGas())
	spec.AnySender = slices.Equal(s.GetSenders(), []string{api.AnySender}) || webhook && len(s.GetSenders()) == 0
	switch {
	case webhook && (s.GetReceiver() != "" || spec.Gas != 0):
		return spec, errors.New("a webhook has no receiver and no gas; those are for a route to a cluster")
	case spec.Gas != 0 && (spec.Gas < minGas || spec.Gas > kernel.MaxGas):
		return spec, fmt.Errorf("a route's gas is from %d to %d", minGas, kernel.MaxGas)
	case !spec.AnySender && len(s.GetSenders()) == 0:
		return spec, errors.New("a route to a cluster must list the objects that may send on it, or say any")
	case !spec.AnySender:
		if spec.Senders, err = parseSenders(s.GetSenders()); err != nil {
			return spec, err
		}
	}
	if s.GetReceiver() != "" {
		if spec.Object, err = kernel.ParseIdentity(s.GetReceiver()); err == nil && spec.Object.Reserved() {
			err = fmt.Errorf("the receiver must be an object, and %s never names one", spec.Object)
		}
	}
	return spec, err
}

func parseSenders(texts []string) (senders []kernel.Identity, err error) {
	senders = make([]kernel.Identity, len(texts))
	for i, text := range texts {
		if senders[i], err = kernel.ParseIdentity(text); err != nil {
			return nil, fmt.Errorf("a sender: %w", err)
		}
	}
	return senders, nil
}

func parseSecret(kind fsm.RouteKind, given *api.RouteSecret) (s secret, err error) {
	s.Salt = given.GetSalt()
	switch credentials := given.GetCredentials(); {
	case kind != fsm.RouteWebhook && given.GetSigningKey() != "":
		err = errors.New("only a webhook has a signing secret")
	case kind != fsm.RouteRelay && len(credentials) > 0:
		err = errors.New("only a route to another cluster has credentials")
	case kind == fsm.RouteWebhook:
		s.Key, err = parseKey(given.GetSigningKey())
	case len(credentials) > 0:
		s.Credentials = credentials
		_, err = auth.UnpackPrincipal(credentials)
	}
	return s, err
}

func (o *Outbox) share(ctx context.Context, s secret) (name string, err error) {
	content := s.encode()
	if len(content) > maxSecretBytes {
		return "", mistakef("a route's secret takes at most %d bytes", maxSecretBytes)
	}
	return o.secrets.share(ctx, content)
}

// rotate returns the names of a route's secrets, with a new one first.
func (o *Outbox) rotate(ctx context.Context, route fsm.Route, r *api.ChangeRouteRequest_Rotate) ([]string, error) {
	next, err := parseSecret(route.Kind, r.GetSecret())
	if err != nil {
		return nil, mistake{err}
	}
	old, lost := o.secrets.current(ctx, route)
	switch next.URL = old.URL; {
	case route.Kind == fsm.RouteLocal:
		return nil, mistakef("a route into this cluster has no secret")
	case route.Kind == fsm.RouteRelay && next.Credentials == nil:
		return nil, mistakef("give the credentials that the route is to use at the other cluster")
	case r.GetOverlapMs() > uint64(maxOverlap.Milliseconds()):
		return nil, mistakef("an overlap lasts at most %.0f hours", maxOverlap.Hours())
	case lost != nil && route.Kind == fsm.RouteWebhook && hidesPart(route.Target):
		return nil, mistake{lost}
	}
	if err := samePrincipal(route, next); err != nil {
		return nil, err
	}
	name, err := o.share(ctx, next)
	switch {
	case err != nil:
		return nil, err
	case route.Kind == fsm.RouteRelay:
		return []string{name}, nil
	case route.Secrets[0] == name: // This request has been applied.
		return route.Secrets, nil
	}
	return []string{name, route.Secrets[0]}, nil
}

// samePrincipal refuses to change whom a relay submits as. Request IDs are per principal, so an event
// that was sent again as another would run again, or abort and be refunded although it had arrived.
// It goes by T, since a restored cluster has events to repeat and no secret to compare with.
func samePrincipal(route fsm.Route, next secret) error {
	switch is := next.principal(); {
	case is == route.Principal:
		return nil
	case route.Principal == "":
		return mistakef("the route was added without credentials; remove it and add it again with them, which keeps its place")
	default:
		return mistakef("the route submits as %q, and as %q it could deliver an event twice; rotate or reset that principal's key instead", route.Principal, is)
	}
}

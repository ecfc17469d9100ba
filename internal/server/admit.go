package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
	"github.com/sendkernel/sendkernel/internal/node"
)

// quorumPatience is how long a call that can do without a quorum looks for one.
const quorumPatience = time.Second

var errNoToken = errors.New("this cluster is secured, and the request has no token: " +
	"give cluster-cli --credentials, or send \"Authorization: Bearer\" with what 'cluster-cli token' prints")

// An admission is a request that may reach the handler of one method.
type admission struct {
	method string
	auth.Grant
	// machine vouched for the caller. It is nil if nobody had to.
	machine *fsm.FSM
	// caughtUp is set if the handler may read machine without catching up.
	caughtUp bool
}

type admissionKey struct{}

func admissionOf(ctx context.Context) admission {
	a, _ := ctx.Value(admissionKey{}).(admission)
	return a
}

// admit returns the context in which a request may call a method, or the status that refuses it.
// It depends on the request's metadata alone, and does nothing a second time.
func (s *Server) admit(ctx context.Context, method string) (context.Context, error) {
	if admissionOf(ctx).method == method {
		return ctx, nil
	}
	r, listed := policy[method]
	if !listed {
		return nil, status.Errorf(codes.PermissionDenied, "the policy lets nobody call %s", method)
	}
	a, err := s.authenticate(ctx, r)
	if err != nil {
		return nil, refusalOf(err)
	}
	if !r.public && !slices.Contains(r.roles, a.Role) {
		return nil, status.Errorf(codes.PermissionDenied, "%s has the role %s, and %s is for %s",
			a.Name, a.Role, method[strings.LastIndex(method, ".")+1:], either(r.roles))
	}
	if admissionOf(ctx).method == "" { // An HTTP request is one call, however many methods it uses.
		if err := s.occupy(ctx, a.Caller, r.public); err != nil {
			return nil, err
		}
	}
	a.method = method
	ctx = auth.WithCaller(context.WithValue(ctx, admissionKey{}, a), a.Caller)
	if r.public {
		return ctx, nil
	}
	return ctx, s.throttle(ctx, method)
}

func either(roles []auth.Role) string {
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = string(role) + "s"
	}
	return strings.Join(names, " and ")
}

func refusalOf(err error) error {
	if errors.Is(err, node.ErrUnavailable) {
		return auth.CannotAdmit(err.Error())
	}
	return status.Error(codes.Unauthenticated, err.Error())
}

func (s *Server) authenticate(ctx context.Context, r rule) (admission, error) {
	if s.credentials == nil {
		return s.admitAnyone()
	}
	token, sent := tokenOf(ctx)
	switch {
	case !sent && r.public:
		return admission{}, nil
	case !sent:
		return admission{}, errNoToken
	}
	// The first check asks no other node, and its pass is good enough for the connection's bounds.
	a, err := s.verify(ctx, token, s.node.ReadStale)
	if err != nil && !errors.Is(err, node.ErrUnavailable) {
		gate.Of(ctx).Refused()
	}
	switch {
	case r.public:
		return admission{}, nil
	case err != nil && !errors.Is(err, auth.ErrUnknownSigner) && !errors.Is(err, node.ErrUnavailable):
		return a, err // Catching up would not mend it.
	case err == nil && (r.recency == atApply || r.recency == ifPossible && s.leaderless(ctx)):
		return a, nil
	}
	a, err = s.verify(ctx, token, func() (*fsm.FSM, error) { return s.node.Read(ctx) })
	a.caughtUp = r.recency == withRead
	return a, err
}

// admitAnyone is how an open cluster authenticates. A node refuses to start on a secured ledger with
// no credentials, but cannot tell if its copy of genesis is damaged or yet to come.
func (s *Server) admitAnyone() (admission, error) {
	if machine := s.node.Local(); machine != nil && machine.Secured() {
		return admission{}, fmt.Errorf("%s is %w: its cluster is secured, and it has no --credentials", s.node.Name(), node.ErrUnavailable)
	}
	return admission{Grant: auth.Grant{Caller: auth.Caller{Role: auth.Admin}}}, nil
}

func tokenOf(ctx context.Context) (token string, sent bool) {
	values := metadata.ValueFromIncomingContext(ctx, auth.Header)
	if len(values) != 1 {
		return "", false
	}
	return bearerToken(values[0])
}

func bearerToken(header string) (token string, sent bool) {
	scheme, token, _ := strings.Cut(header, " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, auth.Scheme)
}

// verify checks a token against the principals in the K that read gives.
func (s *Server) verify(ctx context.Context, token string, read func() (*fsm.FSM, error)) (admission, error) {
	machine, err := read()
	if err != nil {
		return admission{}, err
	}
	audience := s.credentials.Trust().Audience(s.node.Replica().Identity().Cluster)
	grant, err := s.verifier.Verify(token, audience, time.Now(), directoryOf(machine))
	if err != nil {
		return admission{}, err
	}
	gate.Of(ctx).Trust(grant.Name)
	return admission{Grant: grant, machine: machine}, nil
}

func directoryOf(machine *fsm.FSM) auth.Directory {
	return func(name string) (auth.Caller, bool) {
		p, found := machine.Principal(name)
		caller := auth.Caller{Name: p.Name, Role: auth.Role(p.Role.String()), Proxy: p.Proxy, Key: auth.PublicKey(p.Key), Keyed: p.Keyed}
		return caller, found && !p.Revoked
	}
}

// leaderless reports whether no leader with a quorum can be reached.
func (s *Server) leaderless(ctx context.Context) bool {
	replica := s.node.Replica()
	if replica.Stats().Leader == "" {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, quorumPatience)
	defer cancel()
	_, err := replica.ReadIndex(ctx)
	return err != nil
}

// upToDate is [node.Node.Read], unless admitting the request has done that already.
func (s *Server) upToDate(ctx context.Context) (*fsm.FSM, error) {
	if a := admissionOf(ctx); a.caughtUp {
		return a.machine, nil
	}
	return s.node.Read(ctx)
}

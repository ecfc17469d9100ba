package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/plain"
)

const (
	// surveyTimeout is how long to wait for any endpoint at all to answer.
	surveyTimeout = 3 * time.Second
	// surveyGrace is how long to wait for a better answer after the first.
	surveyGrace = 50 * time.Millisecond
	// firstGrace takes its place until the client has a cluster, so that a second
	// one among the endpoints is noticed even if it is busy or far away.
	firstGrace = 250 * time.Millisecond
	// choiceLifetime is how long to make do with a follower before looking for
	// the leader again.
	choiceLifetime = 30 * time.Second
)

// How an endpoint last behaved, where no error says it.
const (
	silent   = "no answer"
	noLeader = "knows no leader"
	answered = "reachable"
)

// errSilent tells a wait that ran its course from one that a caller cut short,
// which says nothing about the endpoint.
var errSilent = errors.New(silent)

// An endpoint is an address and the connection to it.
type endpoint struct {
	address string
	conn    *grpc.ClientConn
	line    line

	// Guarded by pool.mu.
	problem string // how it last behaved
	health  Health
}

// A pool knows the endpoints and which of them to use.
//
// Nothing is sent to an endpoint before it has answered a ping. So a node that
// is dead, frozen or of another cluster gets no submission, and a call that
// finds no node is refused for certain and not left unknown.
type pool struct {
	endpoints []*endpoint
	principal *auth.Principal // nil without credentials
	life      context.Context // ends when the client is closed
	end       context.CancelFunc
	surveying chan struct{} // holds a token while a survey runs

	mu          sync.Mutex
	current     *choice
	history     history // the latest that the client has used
	pingTimeout time.Duration
}

func newPool(config Config) (*pool, error) {
	if len(config.Endpoints) == 0 {
		return nil, errors.New("no endpoints: give at least one, such as " + DefaultEndpoint)
	}
	d, err := newDialer(config)
	if err != nil {
		return nil, err
	}
	p := &pool{principal: d.principal, surveying: make(chan struct{}, 1), pingTimeout: shortestPingTimeout}
	p.life, p.end = context.WithCancel(context.Background())
	for _, address := range config.Endpoints {
		e := &endpoint{address: address, problem: silent}
		if e.conn, err = d.dial(address, &e.line); err != nil {
			return nil, errors.Join(err, p.close())
		}
		p.endpoints = append(p.endpoints, e)
	}
	return p, nil
}

func (p *pool) close() error {
	p.end()
	var errs []error
	for _, e := range p.endpoints {
		errs = append(errs, e.conn.Close())
	}
	return errors.Join(errs...)
}

// choose returns the endpoint to use, or nil if none answers. It refuses to
// choose between two ledgers, or to go on with credentials that cannot work.
func (p *pool) choose(ctx context.Context) (*choice, *RefusedError) {
	if p.life.Err() != nil {
		return nil, nil
	}
	if chosen := p.chosen(); chosen != nil {
		return chosen, nil
	}
	select {
	case p.surveying <- struct{}{}:
		defer func() { <-p.surveying }()
	case <-ctx.Done():
		return nil, nil
	}
	if chosen := p.chosen(); chosen != nil {
		return chosen, nil
	}
	answers := p.survey(ctx)
	if len(answers) == 0 {
		return nil, p.misfit()
	}
	best := slices.MaxFunc(answers, func(a, b *choice) int {
		return cmp.Or(cmp.Compare(a.history.epoch, b.history.epoch), cmp.Compare(a.fitness, b.fitness))
	})
	if refusal := ambiguity(answers, best.history); refusal != nil {
		return nil, refusal
	}
	if !p.settleOn(best) {
		return nil, nil
	}
	return best, nil
}

// settleOn makes c the current choice, unless a later epoch has been seen meanwhile.
func (p *pool) settleOn(c *choice) bool {
	if p.recognise(c.history) != nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = c
	return true
}

func (p *pool) chosen() *choice {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c := p.current; c != nil && (c.fitness == leading || time.Since(c.made) < choiceLifetime) {
		return c
	}
	return nil
}

// survey pings every endpoint at once and returns those that could be used. It
// hears them all out: an abandoned epoch may still have a leader.
func (p *pool) survey(ctx context.Context) (answers []*choice) {
	ctx, cancel := context.WithTimeoutCause(ctx, surveyTimeout, errSilent)
	defer cancel()
	pings := make(chan *choice, len(p.endpoints))
	for _, e := range p.endpoints {
		go func() { pings <- p.ping(ctx, e) }()
	}
	grace := surveyGrace
	if p.known() == (history{}) {
		grace = firstGrace
	}
	var enough <-chan time.Time
	for range p.endpoints {
		select {
		case <-enough:
			return answers
		case answer := <-pings:
			if answer == nil {
				continue
			}
			if answers = append(answers, answer); len(answers) == 1 {
				enough = time.After(grace)
			}
		}
	}
	return answers
}

// ping returns nil if the endpoint is of no use, and notes why.
func (p *pool) ping(ctx context.Context, e *endpoint) *choice {
	e.line.expectReply()
	reply, err := api.NewClusterClient(e.conn).Ping(ctx, &api.PingRequest{})
	theirs := historyOf(reply.GetHeader())
	if err == nil {
		err = p.known().admit(theirs)
	}
	if err != nil {
		if !cutShort(ctx) {
			e.line.hangUpIfDead()
			p.notePing(e, Down, p.diagnose(ctx, e.address, err))
		}
		return nil
	}
	c := &choice{pool: p, endpoint: e, leader: reply.GetHeader().GetLeader(), history: theirs, fitness: fitnessOf(reply), made: time.Now()}
	if c.fitness == leaderless {
		p.notePing(e, Leaderless, noLeader)
	} else {
		p.notePing(e, Up, answered)
	}
	return c
}

// cutShort reports whether a caller ended ctx.
func cutShort(ctx context.Context) bool {
	return ctx.Err() != nil && !errors.Is(context.Cause(ctx), errSilent)
}

func (p *pool) known() history {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.history
}

// recognise holds the client to h from now on, or says why h is not its ledger.
func (p *pool) recognise(h history) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.history.admit(h); err != nil {
		return err
	}
	p.history = cmp.Or(h, p.history)
	return nil
}

func (p *pool) note(e *endpoint, problem string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e.problem = problem
}

func (p *pool) notePing(e *endpoint, health Health, problem string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e.health, e.problem = health, problem
}

// tried reports on every endpoint, for an error.
func (p *pool) tried() []Attempt {
	p.mu.Lock()
	defer p.mu.Unlock()
	attempts := make([]Attempt, len(p.endpoints))
	for i, e := range p.endpoints {
		attempts[i] = Attempt{e.address, e.problem, e.health}
	}
	return attempts
}

// problemOf puts the failure of a call in a few words.
func problemOf(err error) string {
	switch s := status.Convert(err); {
	case s.Code() == codes.DeadlineExceeded || s.Code() == codes.Canceled:
		return silent
	case s.Code() == codes.Unimplemented || strings.Contains(s.Message(), "server preface: http2"):
		return "not a node's --listen address"
	default:
		return plain.Error(s.Message())
	}
}

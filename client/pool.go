package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	grpcbackoff "google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
)

const (
	// surveyTimeout is how long to wait for any endpoint at all to answer.
	surveyTimeout = 3 * time.Second
	// surveyGrace is how long to wait for a better answer after the first.
	surveyGrace = 50 * time.Millisecond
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
	problem string // how it last behaved; guarded by pool.mu
}

// A pool knows the endpoints and which of them to use.
//
// Nothing is sent to an endpoint before it has answered a ping. So a node that
// is dead, frozen or of another cluster gets no submission, and a call that
// finds no node is refused for certain and not left unknown.
type pool struct {
	endpoints []*endpoint
	life      context.Context // ends when the client is closed
	end       context.CancelFunc
	surveying chan struct{} // holds a token while a survey runs

	mu      sync.Mutex
	current *choice
	cluster string // the first cluster ID seen
	epoch   uint64 // the latest epoch seen
	nonce   uint64 // of the first node seen in that epoch
}

func newPool(addresses []string) (*pool, error) {
	if len(addresses) == 0 {
		return nil, errors.New("no endpoints: give at least one, such as " + DefaultEndpoint)
	}
	p := &pool{surveying: make(chan struct{}, 1)}
	p.life, p.end = context.WithCancel(context.Background())
	for _, address := range addresses {
		conn, err := dial(address)
		if err != nil {
			return nil, errors.Join(err, p.close())
		}
		p.endpoints = append(p.endpoints, &endpoint{address: address, conn: conn, problem: silent})
	}
	return p, nil
}

func dial(address string) (*grpc.ClientConn, error) {
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	if err != nil || number < 1 || number > 65535 || strings.ContainsAny(host, "/ ") {
		return nil, fmt.Errorf("endpoint %q is not HOST:PORT, such as %s", address, DefaultEndpoint)
	}
	// With passthrough a name is looked up anew for each connection, and gRPC's
	// own pauses between connections would grow to minutes.
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(api.MaxResponseBytes)),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           grpcbackoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: longestPause},
			MinConnectTimeout: surveyTimeout,
		}))
}

func (p *pool) close() error {
	p.end()
	var errs []error
	for _, e := range p.endpoints {
		errs = append(errs, e.conn.Close())
	}
	return errors.Join(errs...)
}

// choose returns the endpoint to use, or nil if none answers.
func (p *pool) choose(ctx context.Context) *choice {
	if p.life.Err() != nil {
		return nil
	}
	if chosen := p.chosen(); chosen != nil {
		return chosen
	}
	select {
	case p.surveying <- struct{}{}:
		defer func() { <-p.surveying }()
	case <-ctx.Done():
		return nil
	}
	if chosen := p.chosen(); chosen != nil {
		return chosen
	}
	best := p.survey(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = best
	return best
}

func (p *pool) chosen() *choice {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c := p.current; c != nil && (c.fitness == leading || time.Since(c.made) < choiceLifetime) {
		return c
	}
	return nil
}

// survey pings every endpoint at once and returns the fittest of the latest
// epoch. It hears them all out: an abandoned epoch may still have a leader.
func (p *pool) survey(ctx context.Context) (best *choice) {
	ctx, cancel := context.WithTimeoutCause(ctx, surveyTimeout, errSilent)
	defer cancel()
	answers := make(chan *choice, len(p.endpoints))
	for _, e := range p.endpoints {
		go func() { answers <- p.ping(ctx, e) }()
	}
	var grace <-chan time.Time
	for range p.endpoints {
		select {
		case <-grace:
			return best
		case answer := <-answers:
			if answer == nil {
				continue
			}
			if best == nil {
				grace = time.After(surveyGrace)
			}
			if best == nil || answer.epoch > best.epoch || answer.epoch == best.epoch && answer.fitness > best.fitness {
				best = answer
			}
		}
	}
	return best
}

// ping returns nil if the endpoint is of no use, and notes why.
func (p *pool) ping(ctx context.Context, e *endpoint) *choice {
	reply, err := api.NewClusterClient(e.conn).Ping(ctx, &api.PingRequest{})
	if err == nil {
		err = p.recognise(reply.GetHeader())
	}
	if err != nil {
		if ctx.Err() == nil || errors.Is(context.Cause(ctx), errSilent) {
			p.note(e, problemOf(err))
		}
		return nil
	}
	c := &choice{pool: p, endpoint: e, leader: reply.GetHeader().GetLeader(), epoch: reply.GetHeader().GetEpoch(), fitness: fitnessOf(reply), made: time.Now()}
	if c.fitness == leaderless {
		p.note(e, noLeader)
	} else {
		p.note(e, answered)
	}
	return c
}

// recognise refuses a node of another cluster or an earlier epoch. Its ledger is
// not ours, so repeating a request there could run it a second time.
func (p *pool) recognise(header *api.Header) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch id := header.GetClusterId(); {
	case id == "":
		return nil
	case p.cluster != "" && id != p.cluster:
		return status.Errorf(codes.Unavailable, "belongs to cluster %s, not %s", id, p.cluster)
	case header.GetEpoch() < p.epoch:
		return status.Error(codes.Unavailable, "was left behind by a recovery of the cluster")
	case p.cluster != "" && header.GetEpoch() == p.epoch && header.GetEpochNonce() != p.nonce:
		return status.Error(codes.Unavailable, "belongs to a rival recovery of the cluster")
	}
	p.cluster, p.epoch, p.nonce = header.GetClusterId(), header.GetEpoch(), header.GetEpochNonce()
	return nil
}

func (p *pool) note(e *endpoint, problem string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e.problem = problem
}

// tried reports on every endpoint, for an error.
func (p *pool) tried() []Attempt {
	p.mu.Lock()
	defer p.mu.Unlock()
	attempts := make([]Attempt, len(p.endpoints))
	for i, e := range p.endpoints {
		attempts[i] = Attempt{e.address, e.problem}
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
		return plainly(s.Message())
	}
}

// plainly shortens gRPC's account of a failed connection, which is nested prose
// whose last clause is the cause. It leaves any other message alone.
func plainly(message string) string {
	if !strings.HasPrefix(message, "connection error: ") {
		return message
	}
	return strings.Trim(message[strings.LastIndex(message, ": ")+1:], ` "`)
}

package consensus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/epoch"
	"github.com/sendkernel/sendkernel/internal/peerpb"
	"github.com/sendkernel/sendkernel/internal/raftlog"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/transport"
)

const (
	// formationPause separates two attempts to form or join.
	formationPause = 100 * time.Millisecond
	// formationReport separates two reports of why it is taking so long.
	formationReport = 5 * time.Second
	// joinTimeouts bounds a request to join, in election timeouts. It may have to
	// wait for an election and two changes of configuration.
	joinTimeouts = 10
)

// CheckFormation checks the ways in which a Config may find its cluster.
func (c *Config) CheckFormation() error {
	if len(c.InitialCluster) > 0 && len(c.Join) > 0 {
		return errors.New("give --initial-cluster to found a cluster or --join to enter one, not both")
	}
	if err := checkPeers(c.InitialCluster); err != nil {
		return fmt.Errorf("--initial-cluster: %w", err)
	}
	for _, address := range c.Join {
		if err := CheckAddress(address); err != nil {
			return fmt.Errorf("--join: %w", err)
		}
	}
	if len(c.InitialCluster) > 0 && !slices.ContainsFunc(c.InitialCluster, func(p Peer) bool { return p.Name == c.Name }) {
		return fmt.Errorf("--initial-cluster does not list this node, %s: correct it or --name", c.Name)
	}
	return nil
}

// completeFormation puts the founders in order, and takes this node's address from them.
func (c *Config) completeFormation() {
	c.InitialCluster = slices.SortedFunc(slices.Values(c.InitialCluster), func(a, b Peer) int { return strings.Compare(a.Name, b.Name) })
	for _, p := range c.InitialCluster {
		if p.Name == c.Name {
			c.Address = p.Address
		}
	}
}

func (c *Config) initialCluster() string {
	items := make([]string, len(c.InitialCluster))
	for i, p := range c.InitialCluster {
		items[i] = p.Name + "=" + p.Address
	}
	return strings.Join(items, ",")
}

// contacts returns the other nodes that a Config mentions.
func (c *Config) contacts() []Peer {
	peers := slices.DeleteFunc(slices.Clone(c.InitialCluster), func(p Peer) bool { return p.Name == c.Name })
	for _, address := range c.Join {
		peers = append(peers, Peer{Address: address})
	}
	return peers
}

// locate returns where to call the node called name, said to be at address.
func (c *Config) locate(name, address string) string {
	for _, p := range c.Overrides {
		if p.Name == name {
			return p.Address
		}
	}
	return address
}

// Join starts serving peers and returns once the replica belongs to a cluster:
// at once on a restart, and otherwise when its peers allow. While it waits it
// logs why.
func (r *Replica) Join(ctx context.Context) error {
	r.serveOnce.Do(func() {
		go func() {
			if err := r.network.Serve(r.config.Listener); err != nil {
				r.fail(fmt.Errorf("serve peers: %w", err))
			}
		}()
	})
	ctx, cancel := within(ctx, r.ctx)
	defer cancel()
	for report := time.Now().Add(time.Second); r.Identity().Cluster == ""; {
		err := r.findCluster(ctx)
		if err == nil {
			break
		}
		if time.Now().After(report) && ctx.Err() == nil {
			r.config.Logger.Warn("waiting to form or join a cluster", "reason", err,
				"advice", "if its cluster is already running, the sure way in is --join with a running member's peer address")
			report = time.Now().Add(formationReport)
		}
		if !wait.Sleep(ctx, formationPause) {
			return fmt.Errorf("%w while waiting for a cluster: %w", context.Cause(ctx), err)
		}
	}
	rec := r.record.Load()
	if err := writeFirstEntry(r.log, rec.Founders); err != nil {
		return err
	}
	r.network.Enter(rec.Cluster, rec.Epoch)
	return nil
}

// writeFirstEntry begins a founder's log. It follows the writing of the record
// and may be repeated, so a crash at any point leaves a node that can start.
func writeFirstEntry(log *raftlog.Log, founders roster) error {
	if log.Last() > 0 || len(founders) == 0 {
		return nil
	}
	if err := log.SetCurrentTerm(1); err != nil {
		return err
	}
	return log.StoreLog(founders.entry(1, 1))
}

// greeting is a contact's answer to Hello.
type greeting struct {
	Peer
	Identity
	founders       roster
	initialCluster string
	leader         string
	invited        bool
	err            error
}

// findCluster makes one attempt to record a cluster for an empty replica.
func (r *Replica) findCluster(ctx context.Context) error {
	contacts := r.config.contacts()
	greetings := r.config.greetAll(ctx, r.network, contacts)
	if len(contacts) > 0 && r.mayFound(greetings) == nil {
		// They may all be wiped members of a cluster that is about to invite them.
		if !wait.Sleep(ctx, foundingPause) {
			return errors.New("the founders were listening for an older cluster")
		}
		greetings = r.config.greetAll(ctx, r.network, contacts)
	}
	if living := livingClusters(greetings); len(living) > 0 {
		return r.enterAny(ctx, living)
	}
	if inviter := r.inviter.Load(); inviter != nil {
		return r.followInvitation(ctx, *inviter)
	}
	if err := r.mayFound(greetings); err != nil {
		return err
	}
	self := r.Identity().ID
	founders := roster{{ID: self, Address: r.config.Address, Role: Voter}}
	for _, g := range greetings {
		founders = append(founders, Member{ID: g.ID, Address: g.Address, Role: Voter})
	}
	return r.settle("founded a cluster", record{Identity: newCluster(self), Founders: founders, Lone: len(founders) == 1})
}

func (c *Config) greetAll(ctx context.Context, network *transport.Network, contacts []Peer) []greeting {
	greetings := make([]greeting, len(contacts))
	var calls sync.WaitGroup
	for i, contact := range contacts {
		calls.Go(func() { greetings[i] = c.greet(ctx, network, contact) })
	}
	calls.Wait()
	return greetings
}

func (c *Config) greet(ctx context.Context, network *transport.Network, contact Peer) greeting {
	ctx, cancel := context.WithTimeout(ctx, 4*c.ElectionTimeout)
	defer cancel()
	address := c.locate(contact.Name, contact.Address)
	hello, err := peerpb.NewFormationClient(network.OpenConn(address)).Hello(ctx, &peerpb.HelloRequest{})
	if err != nil {
		return greeting{err: fmt.Errorf("no node answers at %s: %s", address, status.Convert(err).Message())}
	}
	g := greeting{Peer: contact, initialCluster: hello.GetInitialCluster(), leader: hello.GetLeader(), invited: hello.GetInvited()}
	g.ID, g.Cluster = ID(hello.GetId()), hello.GetCluster()
	if g.Epoch, err = epoch.Parse(hello.GetEpoch()); err != nil || !validID.MatchString(string(g.ID)) {
		return greeting{err: fmt.Errorf("the server at %s is not a node", address)}
	}
	for _, founder := range hello.GetFounders() {
		g.founders = append(g.founders, Member{ID: ID(founder.GetId()), Address: founder.GetAddress(), Role: Voter})
	}
	return g
}

// livingClusters keeps the greetings of nodes that have a cluster, but not
// those that another greeting shows to be superseded.
func livingClusters(greetings []greeting) []greeting {
	return slices.DeleteFunc(slices.Clone(greetings), func(g greeting) bool {
		return g.Cluster == "" || slices.ContainsFunc(greetings, func(other greeting) bool {
			return other.Cluster == g.Cluster && other.Epoch.After(g.Epoch)
		})
	})
}

// mayFound allows a founding only if every listed node has stored its ID, has
// no history or invitation and has the same list. The first by name decides for
// all, so that they cannot come to different conclusions.
func (r *Replica) mayFound(greetings []greeting) error {
	var obstacles []error
	for _, g := range greetings {
		switch {
		case g.err != nil:
			obstacles = append(obstacles, g.err)
		case len(r.config.Join) > 0:
			obstacles = append(obstacles, fmt.Errorf("%s at %s belongs to no cluster yet", g.ID.Name(), g.Address))
		case g.ID.Name() != g.Name:
			obstacles = append(obstacles, fmt.Errorf("the node at %s is %s, not %s", g.Address, g.ID.Name(), g.Name))
		case g.invited:
			obstacles = append(obstacles, fmt.Errorf("an older cluster has invited %s", g.Name))
		case g.initialCluster != r.config.initialCluster():
			obstacles = append(obstacles, fmt.Errorf("%s has another --initial-cluster, %q", g.Name, g.initialCluster))
		}
	}
	if len(obstacles) == 0 && len(greetings) > 0 && r.config.InitialCluster[0].Name != r.config.Name {
		return fmt.Errorf("%s has yet to found it", r.config.InitialCluster[0].Name)
	}
	return errors.Join(obstacles...)
}

// enterAny adopts a first configuration that names this very incarnation, or
// else asks to be admitted as a new one.
func (r *Replica) enterAny(ctx context.Context, living []greeting) error {
	self := r.Identity().ID
	for _, g := range living {
		if _, named := g.founders.find(self); named {
			return r.settle("formed a cluster", record{Identity: Identity{ID: self, Cluster: g.Cluster, Epoch: g.Epoch}, Founders: g.founders})
		}
	}
	var first error
	for _, g := range living {
		identity, err := r.askToJoin(ctx, r.config.locate(g.Name, g.Address))
		if err == nil {
			return r.settle("joined a cluster", record{Identity: identity})
		}
		first = cmp.Or(first, fmt.Errorf("%s answers: %s", g.ID.Name(), status.Convert(err).Message()))
	}
	return first
}

func (r *Replica) askToJoin(ctx context.Context, address string) (Identity, error) {
	ctx, cancel := context.WithTimeout(ctx, (joinTimeouts+1)*r.config.ElectionTimeout)
	defer cancel()
	identity := r.Identity()
	reply, err := peerpb.NewFormationClient(r.network.OpenConn(address)).Join(ctx, &peerpb.JoinRequest{Id: string(identity.ID)})
	if err != nil {
		return identity, err
	}
	identity.Cluster = reply.GetCluster()
	identity.Epoch, err = epoch.Parse(reply.GetEpoch())
	return identity, err
}

func (r *Replica) settle(event string, found record) error {
	if err := r.amend(func(rec *record) { *rec = found }); err != nil {
		return err
	}
	r.config.Logger.Info(event, "cluster", found.Cluster, "epoch", found.Epoch, "id", found.ID)
	return nil
}

// formationServer answers nodes that are looking for their cluster.
type formationServer struct {
	peerpb.UnimplementedFormationServer
	replica *Replica
}

func (s formationServer) Hello(context.Context, *peerpb.HelloRequest) (*peerpb.HelloResponse, error) {
	rec := s.replica.record.Load()
	hello := &peerpb.HelloResponse{
		Id: string(rec.ID), Cluster: rec.Cluster, Epoch: rec.Epoch.String(),
		InitialCluster: s.replica.config.initialCluster(),
		Leader:         s.replica.Stats().Leader.Name(),
		Invited:        s.replica.inviter.Load() != nil,
	}
	for _, founder := range rec.Founders {
		hello.Founders = append(hello.Founders, &peerpb.Founder{Id: string(founder.ID), Address: founder.Address})
	}
	return hello, nil
}

func (s formationServer) Join(ctx context.Context, request *peerpb.JoinRequest) (*peerpb.JoinResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeouts*s.replica.config.ElectionTimeout)
	defer cancel()
	if err := s.replica.requestChange(ctx, peerpb.ChangeMembersRequest_KIND_ADMIT, request.GetId(), ""); err != nil {
		return nil, statusOf(err)
	}
	identity := s.replica.Identity()
	return &peerpb.JoinResponse{Cluster: identity.Cluster, Epoch: identity.Epoch.String()}, nil
}

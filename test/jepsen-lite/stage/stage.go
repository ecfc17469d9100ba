// Package stage runs a cluster of real processes whose every connection passes through a proxy.
package stage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/wait"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/proxy"
	"github.com/sendkernel/sendkernel/test/jepsen-lite/seam"
)

// Patience bounds every wait for what must happen. Only a failure uses it up, so it is enough for a
// loaded machine.
const Patience = time.Minute

// A Config describes a stage.
type Config struct {
	// Dir holds the nodes' data and logs.
	Dir string
	// Node and CLI are the paths of send-node and cluster-cli.
	Node, CLI string
	// Seams says that Node was built with package seam, and Planted which bug it is to have, if any.
	Seams   bool
	Planted seam.Plant
	// Voters is the number of voters. There is one read-only member beside them.
	Voters  int
	Secured bool
	// Flags are given to every node.
	Flags []string
}

func (c Config) String() string {
	build := "the released binary"
	if c.Seams {
		build = "the binary with seams"
	}
	if c.Planted != "" {
		build += " and " + string(c.Planted)
	}
	trust := "open"
	if c.Secured {
		trust = "secured"
	}
	return fmt.Sprintf("%d voters and a read-only member, %s, %s", c.Voters, trust, build)
}

// A Stage is a cluster.
type Stage struct {
	Config
	// Nodes are the voters and then the read-only member.
	Nodes []*Node
	// Operator reaches the nodes directly, so no fault of the network is in its way.
	Operator *client.Client

	cluster *localcluster.Cluster
	clients []*client.Client
}

// New prepares a stage and starts nothing. The caller must close it, even after an error.
func New(config Config) (*Stage, error) {
	s := &Stage{Config: config}
	var err error
	if s.cluster, err = localcluster.New(config.Node, config.Dir, config.Voters); err != nil {
		return s, err
	}
	if _, err := s.cluster.Add(); err != nil {
		return s, err
	}
	if config.Secured {
		if err := s.cluster.Secure(); err != nil {
			return s, err
		}
	}
	for i, local := range s.cluster.Nodes {
		n := &Node{Node: local, ReadOnly: i == config.Voters, Desk: seam.Desk(local.Data + ".orders"), links: map[*Node]*proxy.Link{}}
		n.Env = append(n.Env, seam.DeskVariable+"="+string(n.Desk), seam.PlantedVariable+"="+string(config.Planted))
		n.Flags = append(n.Flags, config.Flags...)
		s.Nodes = append(s.Nodes, n)
	}
	for _, n := range s.Nodes {
		if err := n.wire(s.Nodes); err != nil {
			return s, err
		}
	}
	s.Operator, err = s.Dial(s.Credentials(), s.cluster.Endpoints())
	return s, err
}

// Start starts the nodes, and waits until all are members.
func (s *Stage) Start(ctx context.Context) error {
	for _, n := range s.Nodes[:s.Voters] {
		if err := n.Start(); err != nil {
			return err
		}
	}
	if err := s.Enrol(ctx, s.Observer()); err != nil {
		return err
	}
	_, err := s.Settle(ctx)
	return err
}

// Enrol makes a new member of a node whose data directory is empty, and starts it.
func (s *Stage) Enrol(ctx context.Context, n *Node) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	add := operator.Of(s.Operator).AddMember
	if n.ReadOnly {
		add = operator.Of(s.Operator).AddReadOnlyMember
	}
	if _, err := add(ctx, n.Name, n.PeerAddress); err != nil {
		return fmt.Errorf("adding %s: %w", n.Name, err)
	}
	return n.Start()
}

// Observer returns the read-only member.
func (s *Stage) Observer() *Node { return s.Nodes[s.Voters] }

// Close kills the nodes, and leaves their files.
func (s *Stage) Close() {
	for _, c := range s.clients {
		_ = c.Close() // It fails only if it is closed.
	}
	if s.cluster != nil {
		s.cluster.Close()
	}
	for _, n := range s.Nodes {
		n.unwire()
	}
}

// ErrExited marks the exit of a node that nothing had given cause for it.
var ErrExited = errors.New("exited by itself")

// Settle waits, doing nothing to help, until every node is a ready member of the kind that it should
// be. It returns the leader.
func (s *Stage) Settle(ctx context.Context) (leader *Node, err error) {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for problem := errors.New("no node answered"); ; {
		for _, n := range s.Nodes {
			if !n.Running() {
				return nil, fmt.Errorf("%s %w: %s", n.Name, ErrExited, n.LastWords())
			}
		}
		status, err := operator.Of(s.Operator).Status(ctx)
		if err == nil {
			if leader, problem = s.settled(status); problem == nil {
				return leader, nil
			}
		}
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			return nil, fmt.Errorf("the cluster did not recover in %v: %w", Patience, problem)
		}
	}
}

func (s *Stage) settled(status operator.Status) (leader *Node, err error) {
	for _, n := range s.Nodes {
		i := slices.IndexFunc(status.Nodes, func(m operator.Node) bool { return m.Name == n.Name })
		if i < 0 {
			return nil, fmt.Errorf("%s is not a member", n.Name)
		}
		switch m := status.Nodes[i]; {
		case !m.Ready:
			return nil, fmt.Errorf("%s is not ready: %s", n.Name, m.Error)
		case m.Voter == n.ReadOnly:
			return nil, fmt.Errorf("%s is not the kind of member that it should be", n.Name)
		case m.Role == operator.Leader && m.Name == status.Leader:
			leader = n
		}
		n.ID = status.Nodes[i].ID
	}
	if leader == nil {
		return nil, errors.New("there is no leader")
	}
	return leader, nil
}

// Names lists nodes for people.
func Names(nodes ...*Node) string {
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = n.Name
	}
	return strings.Join(slices.Sorted(slices.Values(names)), " ")
}
